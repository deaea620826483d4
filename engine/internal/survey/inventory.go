package survey

import (
	"context"
	"slices"
	"strings"

	"downloader/engine/internal/catalog"
	"downloader/engine/internal/packages"
	"downloader/engine/internal/plan"
	"downloader/install"
)

// An Inventory sets what a catalog wants beside what the state has. Its sources are the catalog's, in order.
type Inventory struct {
	plan.Input
	Findings
	touched map[string]bool // the keys of the paths that fresh sources speak of
	ways    plan.Wayfinder
}

// Covers reports whether a row of a standing source is among those that are planned.
func (inv *Inventory) Covers(row *install.Row) bool {
	return inv.touched[plan.KeyAt(inv.ways, row.Location, row.Folder)]
}

// TakeInventory builds the planner's input. With no fresh source it reads no shard.
func (s *Surveyor) TakeInventory(ctx context.Context, c *catalog.Catalog, found Findings) (*Inventory, error) {
	sources := c.Sources()
	inv := &Inventory{Findings: found.Merge(Findings{}), ways: s.links}
	inv.Input = plan.Input{
		Sources: make([]plan.Source, len(sources)), Holds: s.HoldsInForce(), Verifying: found.Hashed,
		AllowDelete: s.config.AllowDelete, UndoBytes: s.config.UndoBytes,
	}
	doubts, excluded, belowLate := newDoubts(c), exclusions{}, c.BelowLate()
	for i, source := range sources {
		in := &inv.Sources[i]
		in.BelowLate = belowLate[source.Database]
		in.Displaces, in.Supplants = source.Supplanted(), source.Outcome.Tangle
		in.ID, in.Departed = source.ID, source.Database.LeftINI && !source.Fresh()
		if !source.Fresh() {
			// Only its listing can tell a file that a mistaken filter leaves out from one that was dropped.
			if source.Database.Misfiltered && source.Archive != nil && source.Condition == catalog.Unchanged {
				inv.Stale[source.ID] = true
			}
			continue
		}
		var err error
		if in.Rows, _, err = s.card.Rows(source.ID); err != nil {
			return nil, err
		}
		in.Rows = s.followMoves(ctx, in.Rows)
		in.Folders = plan.FoldersOf(source.Database.Reading.Folder, source.Database.Reading.FormerFolders, in.Rows)
		s.placer.keepDrives(in.Rows, in.Folders)
		if packages.IsSource(source.ID) {
			packages.FollowRenames(ctx, s.card, in.Rows)
			describePackage(in, source, sources)
		}
		in.Fresh, in.Wants, in.Doubtful = true, s.wants(source), doubts.about(source, in.Rows)
		in.Worth, in.ShortOfRoom = worthOfFilesIn(source.ID), doubts.shortOfRoom(source.Database)
		excluded.describe(in, source)
		for _, id := range excluded.archivesToRead(source, in.Rows) {
			inv.Stale[id] = true
		}
	}
	if err := s.addStanding(inv); err != nil {
		return nil, err
	}
	for _, in := range inv.Sources {
		for i := range in.Rows {
			in.Rows[i].Suspect = in.Rows[i].Suspect || found.Suspects[in.Rows[i].Location]
		}
	}
	return inv, nil
}

func worthOfFilesIn(id install.SourceID) install.Worth {
	switch {
	case packages.IsSource(id):
		return install.WorthPackage
	case id.Name != "":
		return install.WorthMember
	}
	return install.WorthFile
}

func describePackage(in *plan.Source, source *catalog.Source, all []*catalog.Source) {
	if source.Opened == nil {
		return
	}
	in.Whole, in.Irreplaceable = true, source.Package.HasDeparted()
	in.Displaces, in.StagedAs, in.Depth = slices.Concat(in.Displaces, source.Opened.Displaces), source.Opened.StagedAs(), source.Depth
	for _, need := range source.Needs {
		if at := slices.Index(all, need); at >= 0 {
			in.Needs = append(in.Needs, at)
		}
	}
}

// addStanding keeps of each standing shard only the rows that share a path with a fresh source.
func (s *Surveyor) addStanding(inv *Inventory) error {
	for i := range inv.Sources {
		in := &inv.Sources[i]
		if in.Fresh {
			continue
		}
		if inv.touched == nil {
			inv.touched = touchedKeys(inv.Sources, s.links)
		}
		if len(inv.touched) == 0 {
			return nil
		}
		intact, err := s.card.Scan(in.ID, func(row *install.Row) {
			if inv.Covers(row) {
				in.Rows = append(in.Rows, detached(*row))
			}
		})
		if err != nil {
			return err
		}
		inv.Stale[in.ID] = inv.Stale[in.ID] || !intact
	}
	return nil
}

func touchedKeys(sources []plan.Source, ways plan.Wayfinder) map[string]bool {
	count := 0
	for _, s := range sources {
		count += max(len(s.Wants), len(s.Rows))
	}
	keys := make(map[string]bool, count)
	for _, s := range sources {
		for _, want := range s.Wants {
			keys[want.Key(ways)] = true
			if backup := want.Entry.Backup; backup != "" && want.Entry.Problem == nil {
				keys[plan.KeyAt(ways, install.Location{Drive: want.Drive, Path: backup}, false)] = true
			}
		}
		for _, row := range s.Rows {
			keys[plan.KeyAt(ways, row.Location, row.Folder)] = true
		}
		for _, path := range s.Displaces {
			keys[plan.KeyAt(ways, install.Location{Path: path}, false)] = true
		}
	}
	return keys
}

// detached copies a row's strings, which would otherwise keep its whole shard in memory.
func detached(row install.Row) install.Row {
	row.Path, row.Drive = strings.Clone(row.Path), install.DriveID(strings.Clone(string(row.Drive)))
	return row
}
