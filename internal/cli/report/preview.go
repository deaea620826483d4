package report

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"downloader/engine/event"
	"downloader/internal/names/cores"
	"downloader/internal/names/text"
)

const (
	fewPlanned = 24 // changes that a dry run lists in full
	fewCores   = 60 // a longer one names its cores unless it has more, as a first install does
)

// A preview gathers a dry run's plan, which can be laid out only when all of it is known.
type preview struct {
	subject string
	changes []event.Planned
	edits   []event.Planned // of INIs, which are always listed
	total   *event.PlanTotal
}

func (p *preview) add(change event.Planned) {
	if change.Action == "edit" {
		p.edits = append(p.edits, change)
	} else {
		p.changes = append(p.changes, change)
	}
}

func describePlanned(e event.Planned) string {
	if e.Drive != "" {
		e.Path += " on " + e.Drive
	}
	if e.Size > 0 {
		e.Path += " (" + text.Bytes(e.Size) + ")"
	}
	return fmt.Sprintf("%-7s %s: %s", e.Action, e.Path, e.Reason)
}

func (p *preview) list(verbose bool) (lines []line) {
	var files, folders []Item
	for _, change := range p.changes {
		item := Item{Path: change.Path, Verb: "to " + strings.Replace(change.Action, "replace", "update", 1), Size: change.Size, Line: describePlanned(change)}
		if strings.HasSuffix(change.Path, "/") {
			folders = append(folders, item)
		} else {
			files = append(files, item)
		}
	}
	if verbose || len(files) <= fewPlanned {
		if verbose || len(folders) <= fewPlanned {
			files = append(files, folders...)
		}
		slices.SortStableFunc(files, func(a, b Item) int { return strings.Compare(a.Path, b.Path) })
		for _, item := range files {
			lines = append(lines, line{item.Line, answer})
		}
		return lines
	}
	named := 0
	for _, item := range files {
		if cores.Is(item.Path) {
			named++
		}
	}
	others := namesInGroup
	if named > fewCores {
		named, others = 0, 0
	}
	outlined, counted := outline(files, "", named, others)
	for _, l := range outlined {
		lines = append(lines, line{l, answer})
	}
	if counted {
		lines = append(append(lines, p.whyRemoved()...), line{"--verbose lists every file.", answer})
	}
	return lines
}

// whyRemoved keeps the reasons that a count for each folder would hide, where they matter most.
func (p *preview) whyRemoved() (lines []line) {
	var reasons []string
	counts := map[string]int{}
	for _, change := range p.changes {
		if change.Action == "remove" && !strings.HasSuffix(change.Path, "/") {
			counts[change.Reason]++
			if counts[change.Reason] == 1 {
				reasons = append(reasons, change.Reason)
			}
		}
	}
	slices.SortStableFunc(reasons, func(a, b string) int { return counts[b] - counts[a] })
	for _, reason := range reasons[:min(len(reasons), fewInFolder)] {
		lines = append(lines, linef(answer, "%d to remove: %s", counts[reason], reason))
	}
	return lines
}

// ending gives the cost, and last the counts in the words of a real run's summary.
func (p *preview) ending(failed int) (lines []line) {
	total, others := p.total, map[string]int{}
	if total == nil {
		return nil
	}
	for _, edit := range p.edits {
		lines = append(lines, line{describePlanned(edit), answer})
	}
	for _, change := range p.changes {
		others[change.Action]++
	}
	if total.Download > 0 {
		lines = append(lines, linef(answer, "It would download about %s, and need %s of space.", text.Bytes(total.Download), text.Bytes(total.Space)))
	} else if total.Space > 0 {
		lines = append(lines, linef(answer, "It would need %s of space.", text.Bytes(total.Space)))
	}
	counts := countWords([]int{total.Added, total.Updated, total.Removed, total.NoRoom + failed, others["hold"], others["release"]},
		"added", "updated", "removed", "failed", "held", "released")
	if packages := others["fetch package"]; packages > 0 {
		counts = append(counts, "the files of "+text.Count(packages, "package")+" not yet counted")
	}
	subject := cmp.Or(p.subject, "A run")
	switch {
	case len(counts) > 0:
		return append(lines, linef(answer, "%s would end with %s", subject, strings.Join(counts, ", ")))
	case len(p.edits) > 0:
		return append(lines, linef(answer, "%s would change only the INI.", subject))
	case total.Changes > 0:
		return append(lines, linef(answer, "%s would change no file.", subject))
	}
	return append(lines, linef(answer, "%s would change nothing.", subject))
}

// countWords puts each count that is not zero before its word.
func countWords(counts []int, words ...string) (parts []string) {
	for i, count := range counts {
		if count > 0 {
			parts = append(parts, fmt.Sprint(count, " ", words[i]))
		}
	}
	return parts
}
