package report

import (
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"downloader/engine/event"
	"downloader/internal/names/text"
)

// How much of a long list the screen gets. The log has all of it.
const (
	namesInGroup   = 12
	groupsOfAKind  = 40
	warningsOfCode = 20
	// filesOnAScreen is how many lines about files it takes to push a warning off a small console.
	filesOnAScreen = 8
)

// aboutTheChoice are the warnings that come before a run's files, and say that these may not be the ones meant.
var aboutTheChoice = []string{"filter_unknown_term", "filter_empty", "filter_lets_in", "exclude_unmatched"}

// A summary gathers what the closing lines say.
type summary struct {
	began                            time.Time
	added, updated, removed, failed  int
	bytes                            int64
	failures, rescued, notes, broken groups
	bulky                            map[[2]string]bool // by database and archive
	warnings                         map[string]int
	toRepeat                         []line
}

// groups list names under the sentence that they share.
type groups struct {
	order   []string
	members map[string]*group
}

type group struct {
	names []string // the first in order of name
	count int
}

func (g *groups) add(heading, name string) {
	if g.members == nil {
		g.members = map[string]*group{}
	}
	if g.members[heading] == nil {
		g.members[heading], g.order = &group{}, append(g.order, heading)
	}
	m := g.members[heading]
	at, _ := slices.BinarySearch(m.names, name)
	m.names, m.count = slices.Insert(m.names, at, name), m.count+1
	m.names = m.names[:min(len(m.names), namesInGroup)]
}

func newSummary() *summary {
	return &summary{began: time.Now(), bulky: map[[2]string]bool{}, warnings: map[string]int{}}
}

func (s *summary) warningLevel(code string) level {
	if s.warnings[code] > warningsOfCode {
		return logOnly
	}
	return trouble
}

func (s *summary) add(e event.Event) {
	switch e := e.(type) {
	case event.Warning:
		s.warnings[e.Code]++
		if slices.Contains(aboutTheChoice, e.Code) {
			s.toRepeat = append(s.toRepeat, linef(s.warningLevel(e.Code), "warning: %s", e.Message))
		}
	case event.SizeAdd:
		s.bulky[[2]string{e.DB, e.Archive}] = e.Archive != "" && e.Files > listedMembers
	case event.FileDone:
		s.bytes += e.Size
		if e.Target == "new" {
			s.added++
		} else {
			s.updated++
		}
	case event.FileRemove:
		s.removed++
	case event.FileFail:
		s.addFailure(e.Path, e.Err)
	case event.FolderFail:
		s.addFailure(e.Path+"/", e.Err)
	case event.ArchiveFail:
		s.addFailure(fmt.Sprintf("%s (of %s; its files stay)", e.Archive, e.DB), e.Err)
	case event.DatabaseFail:
		s.broken.add("Database not updated, its files stay: "+e.Err.Error(), e.DB)
	case event.FileSkip:
		s.notes.add("Left alone: "+e.Reason, e.Path)
	case event.NotOverwritten:
		s.notes.add("Not overwritten, as the database asks; delete one to get the new version", e.Path)
	case event.FileDuplicate:
		s.notes.add(fmt.Sprintf("Claimed more than once, by %s; %s wins", strings.Join(e.DBs, " and "), e.Used), e.Path)
	case event.FileRescued:
		folder := strings.TrimSuffix(strings.TrimRight(e.Kept, "~"), filepath.FromSlash(e.Path))
		s.rescued.add("What was there was not ours, so it is kept in "+folder, e.Path)
	}
}

func (s *summary) addFailure(name string, err error) {
	s.failed++
	cause := event.Cause(err)
	if detail := err.Error(); detail != cause {
		name += " (" + detail + ")"
	}
	s.failures.add("Failed: "+cause, text.Shorten(name))
}

func (s *summary) lines(logPath string, ifNothing string) []line {
	lines := slices.Concat(s.notes.lines(remark), s.rescued.lines(trouble), s.failures.lines(trouble), s.broken.lines(trouble))
	for _, code := range slices.Sorted(maps.Keys(s.warnings)) {
		if more := s.warnings[code] - warningsOfCode; more > 0 {
			lines = append(lines, linef(trouble, "warning: and %d more of the kind %s, in the log", more, code))
		}
	}
	if s.added+s.updated+s.removed > filesOnAScreen {
		lines = append(lines, s.toRepeat...)
	}
	troubled := s.failed > 0 || len(s.broken.order) > 0
	if changed := s.added+s.updated+s.removed > 0; changed || troubled {
		lines = append(lines, line{s.totals(), remark})
	} else if ifNothing != "" {
		lines = append(lines, line{ifNothing, remark})
	}
	if troubled && logPath != "" {
		lines = append(lines, linef(trouble, "The log is %s", logPath))
	}
	return lines
}

func (s *summary) totals() string {
	parts := countWords([]int{s.added, s.updated, s.removed, s.failed}, "added", "updated", "removed", "failed")
	broken := 0
	for _, g := range s.broken.members {
		broken += g.count
	}
	if broken > 0 {
		parts = append(parts, text.Count(broken, "database")+" failed")
	}
	if s.bytes == 0 {
		return strings.Join(parts, ", ")
	}
	return fmt.Sprintf("%s (%s in %s)", strings.Join(parts, ", "), text.Bytes(s.bytes), span(time.Since(s.began)))
}

func (g *groups) lines(l level) (lines []line) {
	slices.Sort(g.order)
	for i, heading := range g.order {
		if i == groupsOfAKind {
			return append(lines, linef(l, "and %d more kinds, in the log", len(g.order)-i))
		}
		m := g.members[heading]
		lines = append(lines, line{heading, l})
		names := m.names
		if m.count > len(names) {
			names = names[:3] // A few examples say as much as a dozen.
		}
		for _, name := range names {
			lines = append(lines, line{"  " + name, l})
		}
		if m.count > len(names) {
			lines = append(lines, linef(l, "  and %d more, in the log", m.count-len(names)))
		}
	}
	return lines
}

// span formats a length of time in at most five characters.
func span(d time.Duration) string {
	switch seconds := int64(d.Round(time.Second).Seconds()); {
	case d < 9950*time.Millisecond:
		return fmt.Sprintf("%.1fs", d.Seconds())
	case seconds < 60:
		return fmt.Sprintf("%ds", seconds)
	case seconds < 600:
		return fmt.Sprintf("%dm%02ds", seconds/60, seconds%60)
	case seconds < 6000:
		return fmt.Sprintf("%dm", seconds/60)
	default:
		return fmt.Sprintf("%dh", min((seconds+1800)/3600, 9999))
	}
}
