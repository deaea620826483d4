package plan

import (
	"cmp"
	"maps"
	"slices"

	"downloader/internal/content"
	"downloader/internal/names/cores"
)

// A cost is what one install does to its disk, in whole clusters.
type cost struct {
	action *Action
	disk   *Disk // nil if it cannot be measured
	need   int64 // what must be free to stage it
	undo   int64 // what keeping the old version takes for a while, if there is room
	frees  int64 // what is given back once it is in place
	growth int64 // how much more the card holds in the end

	then []*Action // removals that can follow it at once
}

// A budget is one disk as the installs accepted so far will leave it.
type budget struct {
	room  int64 // that can be written
	spare int64 // above the reserve, once the run has cleared up
}

// A spacePlanner decides what fits, and whether it fits at once or only in turns.
type spacePlanner struct {
	*Plan
	card    Card
	costs   []cost // of the installs that are accepted, in an order in which they fit
	initial map[*Disk]budget
	tight   bool
	cores   map[*Disk]int64 // the room that old cores take in the undo area, as the rounds go by
}

// planSpace refuses what does not fit. Each database is judged on its own, in order of rank.
func (p *Plan) planSpace(sources []Source, card Card) *spacePlanner {
	s := &spacePlanner{Plan: p, card: card, initial: map[*Disk]budget{}, cores: map[*Disk]int64{}}
	s.price(sources)
	if s.tight = !s.fitAtOnce(); !s.tight {
		return s
	}
	p.confirmRemovals(card) // Only a file that will really go makes room.
	s.clearFiltered()
	budgets, all := maps.Clone(s.initial), s.costs
	s.costs = nil
	for _, id := range p.databases() {
		s.admit(id, slices.DeleteFunc(slices.Clone(all), func(c cost) bool { return p.databaseOf(c.action) != id }), budgets)
	}
	return s
}

func (p *Plan) databaseOf(a *Action) string { return p.Sources[a.Source].Database }

func (p *Plan) databases() (ids []string) {
	for _, source := range p.Sources {
		if !slices.Contains(ids, source.Database) {
			ids = append(ids, source.Database)
		}
	}
	return ids
}

func (s *spacePlanner) price(sources []Source) {
	installs := slices.Concat(s.Of(MakeFolder), s.Of(Install))
	s.costs = make([]cost, len(installs))
	resumed, files := map[content.Sum]bool{}, map[*Disk]int64{}
	for i, a := range installs {
		disk := s.card.DiskOf(a.Location)
		s.costs[i] = cost{action: a}
		if disk == nil {
			continue
		}
		have := int64(0)
		if sum := a.Entry.Content.MD5; sources[a.Source].StagedAs == a.Path || disk.Partials[sum] > 0 && !resumed[sum] {
			have, resumed[sum] = cmp.Or(disk.Partials[sum], a.Size()), true
		}
		s.costs[i] = costOf(a, disk, have)
		s.Needed += max(s.costs[i].growth, 0)
		files[disk]++
	}
	for disk, count := range files {
		b := budget{disk.room() - stateBytes(disk, count), disk.room() - disk.Reserve}
		for _, size := range disk.Partials { // Each becomes a file that is charged in full, or is dropped.
			b.spare += disk.taken(size)
		}
		s.initial[disk], s.cores[disk] = b, disk.Cores
		if disk.Reserve > 0 {
			s.Reserves = append(s.Reserves, Room{disk.Name, disk.Reserve})
		}
	}
}

// stateBytes is the free space that the state may need in a run, once it has used its headroom.
func stateBytes(disk *Disk, files int64) int64 {
	const rowBytes, headBytes = 256, 128 << 10
	if !disk.HoldsState {
		return 0
	}
	return max(files*rowBytes+headBytes+4*disk.Block-disk.Headroom, 0)
}

func costOf(a *Action, disk *Disk, have int64) cost {
	size := disk.taken(a.Size())
	switch {
	case a.Kind == MakeFolder:
		size = disk.Block
	case a.Particulars().MovesBack:
		size = 0
	}
	c := cost{action: a, disk: disk, need: max(size-disk.taken(have), 0), growth: size}
	if a.Seen != nil {
		old := disk.taken(a.Seen.Content.Size)
		switch {
		case !a.Own:
			c.frees, c.growth = old, size-old
			if disk.Copies && !disk.Moves {
				c.undo = old
			}
		case disk.Copies: // The user's version is kept for good, and is there twice for a moment.
			c.need, c.frees = c.need+old, old
		}
	}
	if a.Particulars().Backup != nil {
		backup := costOf(a.Particulars().Backup, disk, 0)
		c.need, c.frees, c.growth = c.need+backup.need, c.frees+backup.frees, c.growth+backup.growth
	}
	return c
}

// fitAtOnce reports whether all installs could be staged together without touching a reserve or an old core.
func (s *spacePlanner) fitAtOnce() bool {
	needs := map[*Disk]int64{}
	for _, c := range s.costs {
		needs[c.disk] += c.need + c.undo
	}
	for disk, b := range s.initial {
		if needs[disk] > b.room-max(disk.Reserve, disk.Cores) {
			return false
		}
	}
	return true
}

// freed is what a confirmed removal gives back, and to which disk.
func (s *spacePlanner) freed(a *Action) (*Disk, int64) {
	disk := s.card.DiskOf(a.Location)
	// The user's file is only put aside, and one that is respelt may turn out to be its successor.
	if _, known := s.initial[disk]; !known || a.Own || a.Particulars().Successor != nil {
		return nil, 0
	}
	return disk, disk.taken(a.Size())
}

func (s *spacePlanner) credit(budgets map[*Disk]budget, removal *Action) {
	if disk, bytes := s.freed(removal); disk != nil {
		budgets[disk] = budget{budgets[disk].room + bytes, budgets[disk].spare + bytes}
	}
}

// clearFiltered lets what a filter leaves out go first. Nothing replaces it, and narrowing
// the filter is how a user makes room.
func (s *spacePlanner) clearFiltered() {
	for _, a := range s.Of(Remove) {
		if a.Particulars().filtered && len(a.Particulars().waits) == 0 {
			a.early = true
			s.credit(s.initial, a)
		}
	}
}

// admit accepts one database's installs on each disk where they fit, at least one after another.
// Whatever the database dropped stays until they have arrived, as any may be its replacement.
func (s *spacePlanner) admit(database string, costs []cost, budgets map[*Disk]budget) {
	removals := slices.DeleteFunc(s.Of(Remove), func(a *Action) bool { return a.early || s.databaseOf(a) != database })
	s.orderByGain(costs, removals)
	all := &gate{}
	for _, c := range costs {
		if c.action.Kind == Install {
			all.actions = append(all.actions, c.action)
		}
	}
	for _, a := range removals {
		if len(a.Particulars().waits) == 0 && len(all.actions) > 0 {
			a.waitAt(all)
		}
	}
	for {
		attachRemovals(costs, removals)
		after, short := s.simulate(costs, budgets)
		if short == nil {
			maps.Copy(budgets, after)
			s.costs = append(s.costs, costs...)
			return
		}
		s.Shortages = append(s.Shortages, short)
		costs = slices.DeleteFunc(costs, func(c cost) bool { return refuseOn(c, short) })
	}
}

func refuseOn(c cost, short *Shortage) bool {
	switch {
	case c.disk == nil || c.disk.Name != short.Disk:
		return false
	case c.action.Kind == MakeFolder:
		c.action.postpone()
	default:
		c.action.Kind, c.action.amend().Err = NoRoom, short
	}
	return true
}

// orderByGain puts first the installs that give back at least what they take, smallest first, and
// then those that give back most. If any order fits, that one does.
func (s *spacePlanner) orderByGain(costs []cost, removals []*Action) {
	shares := map[*gate]int64{}
	for _, a := range removals {
		if waits := a.Particulars().waits; len(waits) > 0 {
			_, bytes := s.freed(a)
			shares[waits[0]] += bytes
		}
	}
	gains := map[*Action]int64{}
	for g, bytes := range shares {
		for _, a := range g.actions {
			gains[a] += bytes / int64(len(g.actions))
		}
	}
	rank := func(c cost) (class int, within int64) {
		switch gain := c.frees + gains[c.action]; {
		case c.action.Kind == MakeFolder:
			return 0, 0
		case gain >= c.need:
			return 1, c.need
		default:
			return 2, -gain
		}
	}
	slices.SortStableFunc(costs, func(a, b cost) int {
		classA, withinA := rank(a)
		classB, withinB := rank(b)
		return cmp.Or(cmp.Compare(classA, classB), cmp.Compare(withinA, withinB))
	})
}

// attachRemovals gives each removal to the last of the installs that it waits for, if all are among these.
func attachRemovals(costs []cost, removals []*Action) {
	positions := make(map[*Action]int, len(costs))
	for i := range costs {
		positions[costs[i].action], costs[i].then = i+1, nil
	}
	never, opensAt := len(costs)+1, map[*gate]int{}
	for _, a := range removals {
		last := 0
		for _, g := range a.Particulars().waits {
			if opensAt[g] == 0 {
				for _, awaited := range g.actions {
					opensAt[g] = max(opensAt[g], cmp.Or(positions[awaited], never))
				}
			}
			last = max(last, opensAt[g])
		}
		if 0 < last && last < never {
			costs[last-1].then = append(costs[last-1].then, a)
		}
	}
}

// simulate does the installs one after another. It returns the budgets that are left, or the
// Shortage of a disk that fills up on the way or ends below its reserve.
func (s *spacePlanner) simulate(costs []cost, before map[*Disk]budget) (map[*Disk]budget, *Shortage) {
	budgets, peaks := maps.Clone(before), map[*Disk]int64{}
	for _, c := range costs {
		if c.disk != nil {
			b := budgets[c.disk]
			peaks[c.disk] = max(peaks[c.disk], before[c.disk].room-b.room+c.need)
			budgets[c.disk] = budget{b.room - c.need + c.frees, b.spare - c.growth}
		}
		for _, removal := range c.then {
			s.credit(budgets, removal)
		}
	}
	for _, c := range costs {
		if disk := c.disk; disk != nil && !disk.Unchecked && c.action.Kind == Install && (peaks[disk] > before[disk].room || budgets[disk].spare < 0) {
			lackedByState := max(-before[disk].room, 0)
			return nil, &Shortage{disk.Name, before[disk].room + lackedByState, peaks[disk] + lackedByState, disk.Reserve}
		}
	}
	return budgets, nil
}

// rounds groups the accepted installs: by the depth of their packages, and then as many at once as
// there is room for. It returns the round after which each removal can follow, where that is known.
func (s *spacePlanner) rounds(sources []Source) ([]Round, map[*Action]int) {
	depth := func(c cost) int {
		if c.action.Kind == MakeFolder {
			return 0
		}
		return sources[c.action.Source].Depth
	}
	slices.SortStableFunc(s.costs, func(a, b cost) int { return depth(a) - depth(b) })
	rounds, after, budgets := []Round{{}}, map[*Action]int{}, maps.Clone(s.initial)
	for rest := s.costs; len(rest) > 0; {
		count := slices.IndexFunc(rest, func(c cost) bool { return depth(c) != depth(rest[0]) })
		if count < 0 {
			count = len(rest)
		}
		now := s.takeTurn(rest[:count], budgets)
		rest, rounds = rest[len(now):], append(rounds, s.newRound(now, budgets))
		for _, c := range now {
			s.noteOldCore(c.action, c.disk, c.frees)
			for _, removal := range c.then {
				after[removal] = len(rounds) - 1
				s.credit(budgets, removal)
				disk, bytes := s.freed(removal)
				s.noteOldCore(removal, disk, bytes)
			}
		}
	}
	return rounds, after
}

func (s *spacePlanner) noteOldCore(a *Action, disk *Disk, bytes int64) {
	if cores.Is(a.Path) && a.Reason != ReasonRestored {
		s.cores[disk] += bytes
	}
}

// takeTurn returns the first installs that can be staged together. It leaves the reserve alone
// or else half the room, as an archive may have to be staged beside its members.
// It also leaves the old cores alone, if the first install can do without their room.
func (s *spacePlanner) takeTurn(costs []cost, budgets map[*Disk]budget) []cost {
	if !s.tight {
		return costs
	}
	const leastTurn = 256 << 10 // Each ends with a flush.
	used := map[*Disk]int64{}
	for i, c := range costs {
		if c.disk == nil {
			continue
		}
		room := budgets[c.disk].room
		// Once an unchecked disk is full, taking turns gains nothing.
		used[c.disk] += c.need + c.undo
		most := max(room-c.disk.Reserve, room/2)
		if sparing := room - s.cores[c.disk]; sparing >= max(costs[0].need, leastTurn) {
			most = min(most, sparing/2)
		}
		if i > 0 && room > 0 && used[c.disk] > most {
			return costs[:i]
		}
	}
	return costs
}

func (s *spacePlanner) newRound(costs []cost, budgets map[*Disk]budget) (round Round) {
	needs, frees := map[*Disk]int64{}, map[*Disk]int64{}
	for _, c := range costs {
		needs[c.disk], frees[c.disk] = needs[c.disk]+c.need, frees[c.disk]+c.frees
		if c.action.Kind == MakeFolder {
			round.NewFolders = append(round.NewFolders, c.action)
		} else {
			round.Installs = append(round.Installs, c.action)
		}
	}
	delete(needs, nil)
	for disk, need := range needs {
		b, state := budgets[disk], stateBytes(disk, int64(len(s.costs)))
		if s.tight || disk.Free < need+state {
			s.Ballast = max(s.Ballast, state)
		}
		if room := disk.clearFor(need, b.room); need <= b.room && (s.tight || room.Free > disk.Free) {
			round.Room = append(round.Room, room)
		}
		budgets[disk] = budget{b.room - need + frees[disk], b.spare}
	}
	return round
}
