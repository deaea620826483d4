package explain

import (
	"cmp"
	"slices"
	"strings"

	"downloader/db"
	"downloader/engine/event"
	"downloader/engine/internal/catalog"
	"downloader/engine/internal/plan"
	"downloader/install"
)

// FetchPackage is the action of a package whose files are not known yet.
const FetchPackage = "fetch package"

// Changes lists what a plan would do. sources are the catalog's that it was made from, if any.
func Changes(p *plan.Plan, sources []*catalog.Source, card *install.Card) (changes []event.Planned) {
	words := glossary{}
	for _, a := range p.Actions {
		change := event.Planned{DB: p.Sources[a.Source].Database, Path: a.Path, Size: a.Size(), Reason: a.Reason.String()}
		switch a.Kind {
		case plan.Install, plan.NoRoom:
			change.Action = "add"
			if a.Seen != nil {
				change.Action = "replace"
			}
			if a.Seen != nil && a.Own {
				change.Reason += "; what is there would be kept aside"
			}
		case plan.Remove:
			change.Action = "remove"
			if a.Reason == plan.ReasonDropped {
				change.Reason = words.whyDropped(sources[a.Source], a)
			}
		case plan.MakeFolder:
			change.Action, change.Path = "add", a.Path+"/"
		case plan.RemoveFolder:
			change.Action, change.Path, change.Reason = "remove", a.Path+"/", change.Reason+", if it is empty"
		default:
			continue
		}
		if a.Drive.External() {
			change.Drive = card.Path(install.Location{Drive: a.Drive})
		}
		changes = append(changes, change)
	}
	for _, s := range sources {
		if s.AwaitsFetch() {
			changes = append(changes, event.Planned{Action: FetchPackage, DB: s.ID.Database, Path: cmp.Or(s.Package.Target, s.Package.ID), Size: s.Package.File.Content.Size,
				Reason: "new, changed or incomplete; its files are known once it is fetched"})
		}
	}
	return changes
}

// whyDropped tells a filter's doing from the database's.
func (g glossary) whyDropped(s *catalog.Source, a *plan.Action) string {
	if s.Database.Condition == catalog.Gone {
		return "its database is uninstalled"
	}
	if s.Package != nil {
		if !s.Database.Shelf().Keeps(s.Package) {
			return g.verdict(s.Database, s.AsEntry())
		}
		return a.Reason.String()
	}
	at, listed := slices.BinarySearchFunc(s.Entries(), a.Path, func(e db.Entry, path string) int { return strings.Compare(e.Path, path) })
	if !listed {
		return "no longer in the database"
	}
	return g.verdict(s.Database, &s.Entries()[at])
}

// Counts walks through a plan as a run in which nothing goes wrong would, and gives that run's figures.
func Counts(p *plan.Plan) (total event.PlanTotal) {
	ledger := plan.NewLedger(p)
	for _, round := range p.Rounds {
		for _, a := range slices.Concat(round.NewFolders, round.Installs, round.Removals, round.FolderRemovals) {
			if ledger.Awaited(a) != nil {
				if a.Kind == plan.Install {
					total.NoRoom++
				}
				continue
			}
			ledger.Done(a, install.Version{})
			switch {
			case a.Kind == plan.Remove:
				total.Removed++
			case a.Kind == plan.Install && a.Seen == nil:
				total.Added++
			case a.Kind == plan.Install:
				total.Updated++
			}
		}
	}
	total.NoRoom += len(p.Of(plan.NoRoom))
	return total
}
