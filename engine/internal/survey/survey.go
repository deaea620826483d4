// Package survey looks at the card and its state: it audits what should be there, picks the drive
// for each entry, gathers the planner's input and answers its questions. It changes no installed file.
package survey

import (
	"context"
	"slices"
	"sync"
	"time"

	"downloader/config"
	"downloader/engine/internal/catalog"
	"downloader/engine/internal/packages"
	"downloader/engine/internal/plan"
	"downloader/install"
	"downloader/internal/content"
	"downloader/internal/disk"
	"downloader/internal/disk/fat"
)

// A Surveyor looks at one card for the length of one run.
type Surveyor struct {
	card     *install.Card
	config   *config.Config
	placer   *placer
	links    *links
	remounts func() remounts
	reserved func() *reserved
	holds    []install.Hold
}

// New returns a Surveyor.
func New(card *install.Card, c *config.Config) *Surveyor {
	s := &Surveyor{card: card, config: c, placer: newPlacer(card, c.StoragePriority), links: newLinks(card), holds: card.Head.Holds}
	s.remounts = sync.OnceValue(s.findRemounts)
	s.reserved = sync.OnceValue(func() *reserved { return newReserved(c, s.links) })
	return s
}

// WithoutReserve is for a rollback, which only gives the card back what it had.
func (s *Surveyor) WithoutReserve() *Surveyor {
	c := *s.config
	c.SystemReserve, c.ExternalReserve = 0, 0
	return New(s.card, &c)
}

// Holding is for a plan that will leave only these holds.
func (s *Surveyor) Holding(holds []install.Hold) *Surveyor {
	other := New(s.card, s.config)
	other.holds = holds
	return other
}

// Measure returns the disk that a file at this location would be on, or nil if it cannot be measured.
func (s *Surveyor) Measure(at install.Location) *plan.Disk {
	space, err := install.Measure(s.card.DiskOf(at))
	if err != nil {
		return nil
	}
	measured := &plan.Disk{Space: space, Reclaimable: s.card.Reclaimable(space.Name), Unchecked: s.config.SkipSpaceChecks, HoldsState: space.Name == s.config.SystemPath}
	measured.Cores = s.card.KeptCores(space.Name)
	measured.Moves = disk.IsFAT(space.Name)
	measured.Copies, measured.Partials = !fat.HasHardLinks(space.Name), map[content.Sum]int64{}
	for _, partial := range s.card.Partials(space.Name) {
		measured.Partials[partial.MD5] = partial.Size
	}
	switch {
	case measured.Unchecked:
	case measured.HoldsState:
		measured.Reserve = s.config.SystemReserve
	default:
		measured.Reserve = s.config.ExternalReserve
	}
	if measured.HoldsState {
		measured.Headroom = s.card.Headroom()
	}
	return measured
}

// Holds is the card's holds as they are stored, for asking which concern a path.
func (s *Surveyor) Holds() plan.Holds { return plan.NewHolds(s.holds, s.links) }

// HoldsWith is plan.AddHolds for the card's. Unlike Holds, it looks nothing up on the disk.
func (s *Surveyor) HoldsWith(more []install.Hold) (all []install.Hold, added []string) {
	return plan.AddHolds(s.card.Head.Holds, more)
}

// HeldPaths lists what the holds are on.
func (s *Surveyor) HeldPaths() (paths []string) {
	for _, hold := range s.card.Head.Holds {
		paths = append(paths, hold.Path)
	}
	return paths
}

// Held returns the test that the plan applies to a file. It is safe for concurrent use, while nothing else uses the Surveyor's links.
func (s *Surveyor) Held() func(at install.Location, tangle []string) bool {
	holds := sync.OnceValue(func() plan.Holds { return plan.NewHolds(s.HoldsInForce(), s.links) })
	var following sync.Mutex
	return func(at install.Location, tangle []string) bool {
		following.Lock()
		defer following.Unlock()
		return holds().Cover(at, tangle)
	}
}

// HoldsInForce adds to the stored holds those that follow from them for packages.
func (s *Surveyor) HoldsInForce() []install.Hold {
	stored := s.holds
	if len(stored) == 0 {
		return nil
	}
	holds := sync.OnceValue(s.Holds) // Most cards have no package that asks.
	return slices.Concat(stored, packages.ImpliedHolds(s.card, func(at install.Location) bool { return holds().Cover(at, nil) }))
}

// Answers is the card as one plan sees it.
func (s *Surveyor) Answers(ctx context.Context) plan.Card {
	return answers{ctx, s, map[string]*plan.Disk{}}
}

type answers struct {
	ctx      context.Context // kept here, as the methods of plan.Card take none
	surveyor *Surveyor
	disks    map[string]*plan.Disk
}

func (a answers) Present(drive install.DriveID) bool { return a.surveyor.card.Present(drive) }

func (a answers) Follow(folder install.Location) plan.Way { return a.surveyor.links.Follow(folder) }
func (a answers) SameEntry(x, y install.Location) bool    { return a.surveyor.card.SameEntry(x, y) }

// Observe finds nothing behind a package's link, as what is there belongs to another path.
func (a answers) Observe(probes []install.Probe) []install.Observation {
	seen := a.surveyor.card.Observe(a.ctx, probes, nil)
	for i, probe := range probes {
		if seen[i].Kind != install.Absent && plan.PackageLinkAt(a, probe.Location, probe.Folder) != "" {
			seen[i] = install.Observation{}
		}
	}
	return seen
}

func (a answers) DiskOf(at install.Location) *plan.Disk {
	name := a.surveyor.card.DiskOf(at)
	if _, measured := a.disks[name]; !measured {
		a.disks[name] = a.surveyor.Measure(at)
	}
	return a.disks[name]
}

// PartialsToSpare lists the broken downloads that a source which was not read may yet want.
// None is kept long for that, since a database can be gone for good.
func (s *Surveyor) PartialsToSpare(c *catalog.Catalog) (spared []content.Sum) {
	const longest = 14 * 24 * time.Hour
	if !c.MayWantMore() {
		return nil
	}
	for _, partial := range s.card.Partials("") {
		if time.Since(partial.Modified) < longest {
			spared = append(spared, partial.MD5)
		}
	}
	return spared
}
