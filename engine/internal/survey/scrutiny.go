package survey

import (
	"path/filepath"

	"downloader/config"
	"downloader/install"
	"downloader/internal/names/notes"
)

// spaceNoise is how far free space may move without suggesting that a file came or went.
const spaceNoise = 128 << 10

// Scrutiny is how closely a run looks at files that the state says are there.
type Scrutiny int

// The levels of Scrutiny.
const (
	TrustState Scrutiny = iota
	CheckPresence
	CheckHashes
)

// Scrutiny is the level that file_checking and the state call for. exclusive says that the card is
// a device's own, where an unchanged amount of free space is good evidence that no file has gone.
func (s *Surveyor) Scrutiny(exclusive bool) Scrutiny {
	head, mode, remounted := &s.card.Head, s.config.FileChecking, s.Remounted()
	switch {
	case mode == config.VerifyIntegrity, head.Base != "" && head.Base != s.baseMark():
		return CheckHashes // Rows say nothing of a base path that they were not written for.
	case mode == config.Exhaustive, remounted:
		return CheckPresence
	case mode == config.Balanced && (!exclusive || head.Unsettled || s.spaceMoved(s.freeSpace(), true)):
		return CheckPresence
	}
	return TrustState
}

// baseMark is the base path in a form that survives moving it together with the state.
func (s *Surveyor) baseMark() string {
	if relative, err := filepath.Rel(s.config.SystemPath, s.config.BasePath); err == nil {
		return filepath.ToSlash(relative)
	}
	return s.config.BasePath
}

// RecordBaseline notes in the head what Scrutiny will go by in the next run.
// whole says that this one was about every database, and clean that nothing failed in it.
func (s *Surveyor) RecordBaseline(whole, clean, exclusive bool) {
	notes.Backings.Set(s.card, s.backingsToRemember(whole))
	head := &s.card.Head
	if !whole {
		head.Unsettled = head.Unsettled || !clean
		return
	}
	head.Unsettled = !clean
	if clean || head.Base == "" {
		head.Base = s.baseMark()
	}
	if !exclusive {
		return
	}
	if free := s.freeSpace(); s.spaceMoved(free, false) { // Noise is not worth a write.
		head.FreeSpace = free
	}
}

func (s *Surveyor) freeSpace() map[install.DriveID]int64 {
	free := map[install.DriveID]int64{}
	for _, drive := range s.card.Drives() {
		space, _ := install.Measure(drive.Root) // A drive that cannot be measured reads as unchanged.
		free[drive.ID] = space.Free
	}
	free[s.card.SystemDrive()] += s.card.Headroom() // Its growth must not hide the loss of a file.
	return free
}

// spaceMoved compares free space with the last run's. On the card itself only growth is
// a sign of loss, since saves and screenshots take space all the time.
func (s *Surveyor) spaceMoved(free map[install.DriveID]int64, signsOfLossOnly bool) bool {
	before := s.card.Head.FreeSpace
	for id, now := range free {
		then, known := before[id]
		if !known || now-then >= spaceNoise || then-now >= spaceNoise && (id.External() || !signsOfLossOnly) {
			return true
		}
	}
	return len(free) != len(before)
}

// LastRunFailed reports whether it failed, was cut short, or is still under way.
func (s *Surveyor) LastRunFailed() bool {
	return s.card.Head.Unsettled && len(s.card.Head.Databases) > 0 // A card with no state yet is unsettled too.
}
