package report

import (
	"fmt"
	"strings"
	"time"

	"downloader/engine/event"
	"downloader/internal/names/text"
)

// level says who sees a line besides the log.
type level int

const (
	logOnly level = iota
	ticker        // one of many that scroll past, and may be cut to fit
	remark
	answer  // shown even when quiet
	trouble // and on standard error
)

type line struct {
	text  string
	level level
}

func linef(l level, format string, args ...any) line { return line{fmt.Sprintf(format, args...), l} }

// listedMembers is how many files of one archive are still named one by one.
const listedMembers = 10

// describe is the line that an event makes as it happens. What went wrong waits for the summary,
// where it is grouped.
func (r *Reporter) describe(e event.Event) line {
	switch e := e.(type) {
	case event.RunStart:
		return linef(logOnly, "downloader %s (%s), %s", e.Version, e.Commit, time.Now().Format(time.RFC3339))
	case event.RunFinish:
		return linef(logOnly, "exit code %d", e.Code)
	case event.Warning:
		return linef(r.summary.warningLevel(e.Code), "warning: %s", e.Message)
	case event.Error:
		return linef(trouble, "downloader: %s", e.Message)
	case event.Notice:
		return line{e.Message, remark}
	case event.Debug:
		if r.options.Verbose {
			return linef(remark, "debug: %s", e.Message)
		}
	case event.Phase:
		if r.options.Bench || r.options.Verbose {
			return linef(remark, "time: %s: %s", e.Title, e.Took.Round(time.Millisecond))
		}
	case event.DatabaseStart:
		return linef(ticker, "Read %s", e.DB)
	case event.DatabaseFail:
		return linef(logOnly, "database %s failed: %v", e.DB, e.Err)
	case event.Extracting:
		return line{e.Description, ticker}
	}
	return r.describeFile(e)
}

func (r *Reporter) describeFile(e event.Event) line {
	switch e := e.(type) {
	case event.SizeAdd:
		return linef(logOnly, "%s %s: %s, %s", e.DB, e.Archive, text.Count(e.Files, "file"), text.Bytes(e.Bytes))
	case event.FileDone:
		l := line{"+ " + e.Path, ticker}
		if e.Target == "existing" {
			l.text = "~ " + e.Path
		}
		if r.summary.bulky[[2]string{e.DB, e.Archive}] && !r.options.Verbose {
			l.level = logOnly
		}
		return l
	case event.FileRemove:
		return line{"- " + e.Path, ticker}
	case event.FileFail:
		return linef(logOnly, "failed: %s: %v", e.Path, e.Err)
	case event.FolderFail:
		return linef(logOnly, "failed: %s/: %v", e.Path, e.Err)
	case event.ArchiveFail:
		return linef(logOnly, "failed: %s of %s: %v", e.Archive, e.DB, e.Err)
	case event.FileSkip:
		return linef(logOnly, "left alone: %s: %s", e.Path, e.Reason)
	case event.NotOverwritten:
		return linef(logOnly, "not overwritten: %s", e.Path)
	case event.FileDuplicate:
		return linef(logOnly, "claimed twice: %s: %v; %s wins", e.Path, e.DBs, e.Used)
	case event.FileRescued:
		return linef(logOnly, "rescued: %s is at %s", e.Path, e.Kept)
	}
	return describeAnswer(e)
}

func describeAnswer(e event.Event) line {
	switch e := e.(type) {
	case event.Term:
		return linef(answer, "%12s %7s  %s: %s", text.Count(e.Files, "file"), text.Bytes(e.Bytes), e.DB, termNames(e))
	case event.Claim:
		return line{describeClaim(e), answer}
	case event.Fate:
		return linef(answer, "%s: %s", e.Path, e.Status)
	}
	return line{}
}

func describeClaim(e event.Claim) string {
	who := e.DB
	if e.Archive != "" {
		who += ", in " + e.Archive + ","
	}
	tags := "no tags"
	if len(e.Tags) > 0 {
		tags = "the tags " + strings.Join(e.Tags, ", ")
	}
	if e.Kept && !e.Owner {
		e.Verdict += ", but an earlier database owns the path"
	}
	return fmt.Sprintf("%s lists %s with %s: %s", who, e.Path, tags, e.Verdict)
}
