package plan

import (
	"crypto/md5"
	"errors"
	"flag"
	"fmt"
	"maps"
	"os"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"downloader/config"
	"downloader/db"
	"downloader/install"
	"downloader/internal/content"
	"downloader/internal/names/relpath"
)

func TestMain(m *testing.M) {
	// The command line is parsed later, so it can still ask for other seeds or more cases.
	if err := errors.Join(flag.Set("rapid.seed", "1"), flag.Set("rapid.checks", "2000")); err != nil {
		panic(err)
	}
	os.Exit(m.Run())
}

var (
	paths    = []string{"a/x", "a/X", "a/y.rbf", "b/z", "b/c/w", "top"}
	contents = []string{"one", "two", "three"}
)

const usersText = "the user's"

// A model is a card and its state, small enough for random steps to collide often.
type model struct {
	files   map[string]string
	folders map[string]bool
	rows    [3][]install.Row
	wants   [3][]Want
}

func newModel() *model { return &model{files: map[string]string{}, folders: map[string]bool{}} }

func idOf(data string) content.ID {
	return content.ID{MD5: md5.Sum([]byte(data)), Size: int64(len(data))}
}

func drawWants(t *rapid.T) (wants []Want) {
	folders := map[string]bool{}
	for _, path := range rapid.SliceOfNDistinct(rapid.SampledFrom(paths), 0, 4, rapid.ID).Draw(t, "paths") {
		entry := &db.Entry{Path: path, Content: idOf(rapid.SampledFrom(contents).Draw(t, "content"))}
		entry.KeepExisting = rapid.IntRange(0, 5).Draw(t, "keep") == 5
		wants = append(wants, Want{Entry: entry})
		for parent := range relpath.Parents(path) {
			if !folders[parent] {
				folders[parent], wants = true, append(wants, Want{Entry: &db.Entry{Path: parent, Folder: true}})
			}
		}
	}
	return wants
}

func (m *model) input(fresh [3]bool) Input {
	in := Input{AllowDelete: config.DeleteAll, ConfirmRemovals: true}
	for i := range m.rows {
		s := Source{ID: install.SourceID{Database: fmt.Sprint(i)}, Fresh: fresh[i], Rows: slices.Clone(m.rows[i])}
		if s.Fresh {
			s.Wants = slices.Clone(m.wants[i])
		}
		in.Sources = append(in.Sources, s)
	}
	return in
}

// observe answers only as deeply as it is asked.
func (m *model) observe(probe install.Probe) install.Observation {
	switch data, present := m.files[probe.Path]; {
	case present && probe.Depth > install.Presence:
		return install.Observation{Kind: install.File, Content: idOf(data)}
	case present:
		return install.Observation{Kind: install.File}
	case m.folders[probe.Path]:
		return install.Observation{Kind: install.Folder}
	}
	return install.Observation{}
}

func (m *model) Present(install.DriveID) bool  { return true }
func (m *model) DiskOf(install.Location) *Disk { return nil }

func (m *model) Follow(install.Location) Way          { return Way{} }
func (m *model) SameEntry(_, _ install.Location) bool { return false }

func (m *model) Observe(probes []install.Probe) []install.Observation {
	seen := make([]install.Observation, len(probes))
	for i, probe := range probes {
		seen[i] = m.observe(probe)
	}
	return seen
}

func (m *model) plan(in Input) *Plan { return NewDraft(in, m).Decide() }

// carryOut does what the engine would, failing the installs that fails picks.
func (m *model) carryOut(p *Plan, fails func() bool) {
	ledger := NewLedger(p)
	for _, round := range p.Rounds {
		for _, a := range slices.Concat(round.NewFolders, round.Installs, round.Removals, round.FolderRemovals) {
			if ledger.Awaited(a) == nil && (a.Kind != Install || !fails()) {
				ledger.Done(a, m.do(a))
			}
		}
	}
	for i, outcome := range ledger.Outcomes {
		m.rows[i] = slices.DeleteFunc(outcome.Rows, func(r install.Row) bool { return !r.Claimed && !r.Installed.Exists })
	}
}

func (m *model) do(a *Action) install.Version {
	switch a.Kind {
	case MakeFolder:
		m.folders[a.Path] = true
		return install.Version{Exists: true}
	case Install:
		m.files[a.Path] = contents[slices.IndexFunc(contents, func(data string) bool { return idOf(data) == a.Entry.Content })]
		return install.Version{MD5: a.Entry.Content.MD5, Size: a.Entry.Content.Size, Exists: true}
	case Remove:
		delete(m.files, a.Path)
	default:
		delete(m.folders, a.Path)
	}
	return install.Version{}
}

var allFresh = [3]bool{true, true, true}

func never() bool { return false }

// drawHistory plays some runs with failures, unread databases and meddling. check sees each plan first.
func drawHistory(t *rapid.T, check func(*model, Input, *Plan)) *model {
	m := newModel()
	for range rapid.IntRange(1, 4).Draw(t, "runs") {
		var fresh [3]bool
		for i := range fresh {
			fresh[i] = rapid.Bool().Draw(t, "fresh")
			if fresh[i] {
				m.wants[i] = drawWants(t)
			}
		}
		switch path := rapid.SampledFrom(paths).Draw(t, "meddled"); rapid.IntRange(0, 3).Draw(t, "meddling") {
		case 1:
			m.files[path] = usersText
		case 2:
			delete(m.files, path)
		case 3:
			if _, present := m.files[path]; !present {
				m.files[path] = contents[0]
			}
		}
		in := m.input(fresh)
		for _, path := range rapid.SliceOfN(rapid.SampledFrom(paths), 0, 1).Draw(t, "held") {
			in.Holds = append(in.Holds, install.Hold{Path: path})
		}
		p := m.plan(in)
		check(m, in, p)
		m.carryOut(p, func() bool { return rapid.IntRange(0, 4).Draw(t, "fails") == 4 })
	}
	return m
}

func noCheck(*model, Input, *Plan) {}

func changes(p *Plan) (list []string) {
	for _, a := range p.Actions {
		if a.Kind <= RemoveFolder {
			list = append(list, fmt.Sprint(a.Kind, " ", a.Path, " by ", a.Source, ": ", a.Reason))
		}
	}
	return list
}

func TestASecondPlanIsEmpty(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		m := drawHistory(t, noCheck)
		m.carryOut(m.plan(m.input(allFresh)), never)
		if left := changes(m.plan(m.input(allFresh))); len(left) > 0 {
			t.Fatalf("still to do: %q", left)
		}
	})
}

func TestOnlyUnchangedTrackedFilesOfFreshSourcesAreRemoved(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		drawHistory(t, func(m *model, in Input, p *Plan) {
			for _, a := range p.Of(Remove) {
				tracked := false
				for _, s := range in.Sources {
					for _, row := range s.Rows {
						here := row.Path == a.Path && row.Installed.Exists
						tracked = tracked || here
						if here && !s.Fresh && a.Particulars().Successor == nil {
							t.Fatalf("removes %s, which a source that was not read has", a.Path)
						}
					}
				}
				if !tracked || m.files[a.Path] == usersText {
					t.Fatalf("removes %s: tracked %t, holding %q", a.Path, tracked, m.files[a.Path])
				}
			}
		})
	})
}

func TestTheUsersContentIsNeverReplacedUnflagged(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		drawHistory(t, func(m *model, _ Input, p *Plan) {
			for _, a := range p.Of(Install) {
				if m.files[a.Path] == usersText && (!a.Own || a.Entry.KeepExisting) {
					t.Fatalf("replaces the user's %s: %+v", a.Path, a)
				}
			}
		})
	})
}

func TestAHeldPathIsLeftAlone(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		drawHistory(t, func(_ *model, in Input, p *Plan) {
			for _, a := range slices.Concat(p.Of(Install), p.Of(Remove)) {
				if len(in.Holds) > 0 && relpath.Key(in.Holds[0].Path) == relpath.Key(a.Path) {
					t.Fatalf("changes the held %s", a.Path)
				}
			}
		})
	})
}

func TestTheOrderOfAnswersDoesNotMatter(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var wants [3][]Want
		for i := range wants {
			wants[i] = drawWants(t)
			for _, want := range wants[i] {
				want.Entry.KeepExisting = false // With it, whoever comes first rightly stays.
			}
		}
		together, inTurn := newModel(), newModel()
		together.wants, inTurn.wants = wants, wants
		together.carryOut(together.plan(together.input(allFresh)), never)
		var answered [3]bool
		for _, i := range rapid.Permutation([]int{0, 1, 2}).Draw(t, "order") {
			answered[i] = true
			inTurn.carryOut(inTurn.plan(inTurn.input(answered)), never)
		}
		if !maps.Equal(together.files, inTurn.files) {
			t.Fatalf("together %v, in turn %v", together.files, inTurn.files)
		}
	})
}

func TestTheOrderOfRowsDoesNotMatter(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		m := drawHistory(t, noCheck)
		in, shuffled := m.input(allFresh), m.input(allFresh)
		for i := range shuffled.Sources {
			slices.Reverse(shuffled.Sources[i].Rows)
		}
		a, b := changes(m.plan(in)), changes(m.plan(shuffled))
		slices.Sort(a)
		if !slices.Equal(a, slices.Sorted(slices.Values(b))) {
			t.Fatalf("%q, but shuffled %q", a, b)
		}
	})
}

func TestEmptyDatabasesLeaveOnlyWhatWasNeverTracked(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		m := drawHistory(t, noCheck)
		m.wants = [3][]Want{}
		m.carryOut(m.plan(m.input(allFresh)), never)
		for path, data := range m.files {
			if data != usersText && data != contents[0] { // The two that meddling puts there.
				t.Fatalf("%s still holds %q", path, data)
			}
		}
		if rows := slices.Concat(m.rows[:]...); len(rows) > 0 {
			t.Fatalf("the state still has %+v", rows)
		}
	})
}

func BenchmarkPlan(b *testing.B) {
	for _, count := range []int{20_000, 200_000} {
		m := newModel()
		for i := range count {
			path := fmt.Sprintf("Cheats/System%d/Game number %d (Europe).zip", i%20, i)
			m.wants[0] = append(m.wants[0], Want{Entry: &db.Entry{Path: path, Content: idOf(contents[0])}})
		}
		m.carryOut(m.plan(m.input(allFresh)), never)
		in := m.input(allFresh)
		b.Run(fmt.Sprint(count), func(b *testing.B) {
			for b.Loop() {
				m.plan(in)
			}
		})
	}
}
