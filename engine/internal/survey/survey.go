// Package survey looks at the card and its state: it audits what should be there, picks the drive
// for each entry, gathers the planner's input and answers its questions. It changes no installed file.
package survey

import (
	"context"

	"downloader/config"
	"downloader/engine/internal/plan"
	"downloader/install"
)

// A Surveyor looks at one card for the length of one run.
type Surveyor struct {
	card   *install.Card
	config *config.Config
	placer *placer
}

// New returns a Surveyor.
func New(card *install.Card, c *config.Config) *Surveyor {
	return &Surveyor{card, c, newPlacer(card, c.StoragePriority)}
}

// WithoutReserve is for a rollback, which only gives the card back what it had.
func (s *Surveyor) WithoutReserve() *Surveyor {
	c := *s.config
	c.SystemReserve, c.ExternalReserve = 0, 0
	return &Surveyor{s.card, &c, s.placer}
}

// Measure returns the disk that a file at this location would be on, or nil if it cannot be measured.
func (s *Surveyor) Measure(at install.Location) *plan.Disk {
	space, err := install.Measure(s.card.DiskOf(at))
	if err != nil {
		return nil
	}
	disk := &plan.Disk{Space: space, Reclaimable: s.card.Reclaimable(space.Name), Unchecked: s.config.SkipSpaceChecks, HoldsState: space.Name == s.config.SystemPath}
	switch {
	case disk.Unchecked:
	case disk.HoldsState:
		disk.Reserve = s.config.SystemReserve
	default:
		disk.Reserve = s.config.ExternalReserve
	}
	return disk
}

// Answers is the card as one plan sees it.
func (s *Surveyor) Answers(ctx context.Context) plan.Card {
	return answers{ctx, s, map[string]*plan.Disk{}}
}

type answers struct {
	ctx      context.Context // The planner has no way to take one.
	surveyor *Surveyor
	disks    map[string]*plan.Disk
}

func (a answers) Present(drive install.DriveID) bool { return a.surveyor.card.Present(drive) }

func (a answers) Observe(probes []install.Probe) []install.Observation {
	return a.surveyor.card.Observe(a.ctx, probes, nil)
}

func (a answers) DiskOf(at install.Location) *plan.Disk {
	name := a.surveyor.card.DiskOf(at)
	if _, measured := a.disks[name]; !measured {
		a.disks[name] = a.surveyor.Measure(at)
	}
	return a.disks[name]
}
