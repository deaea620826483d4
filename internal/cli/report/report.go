// Package report turns events into what people and programs read: a progress bar, plain lines,
// a closing summary, the log, LTSV and JSON. All foreign text is neutralised here.
package report

import (
	"fmt"
	"io"
	"slices"
	"sync"

	"downloader/engine/event"
	"downloader/internal/names/text"
)

// Options say which output is wanted.
type Options struct {
	Stdout, Stderr io.Writer
	Columns        int // 0 asks the terminal
	Quiet          bool
	Verbose        bool
	Bench          bool
	JSON           bool
	LTSV           bool
	// ShowBar, if not nil, draws the progress bar in place of a terminal. It is given "" at the end.
	ShowBar func(line string)
}

// A Reporter renders one run. It is safe for concurrent use.
type Reporter struct {
	options Options

	mu        sync.Mutex
	listeners []event.Sink
	console   *console // nil under JSON
	log       *logFile
	summary   *summary
	preview   preview
	terms     []event.Term // those that wait to be laid out for a screen
}

// New returns a Reporter, which the caller must close.
func New(options Options) *Reporter {
	r := &Reporter{options: options, log: &logFile{}, summary: newSummary()}
	if !options.JSON {
		r.console = newConsole(options, &r.mu)
	}
	return r
}

// Configure takes the settings that are known only once the INI is read.
func (r *Reporter) Configure(verbose, bench bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.options.Verbose, r.options.Bench = r.options.Verbose || verbose, bench
}

// Listen has hear told of every event from now on, one at a time.
func (r *Reporter) Listen(hear event.Sink) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.listeners = append(r.listeners, hear)
}

// Emit renders an event.
func (r *Reporter) Emit(e event.Event) {
	r.mu.Lock()
	defer r.mu.Unlock()
	switch {
	case e.Name() == "":
	case r.options.JSON:
		_, _ = r.options.Stdout.Write(jsonLine(e))
	case r.options.LTSV && inLTSV(e):
		_, _ = r.options.Stdout.Write(ltsvLine(e))
	}
	r.summary.add(e)
	for _, hear := range r.listeners {
		hear(e)
	}
	if progress, ok := e.(event.Progress); ok {
		r.log.flushNowAndThen()
		if r.console != nil {
			r.console.progress(progress)
		}
	} else if !r.keepForLayout(e) {
		if l := r.describe(e); l.text != "" {
			r.write(l)
		}
	}
}

// keepForLayout takes the events whose lines depend on those that follow.
func (r *Reporter) keepForLayout(e event.Event) bool {
	if r.console == nil {
		return false
	}
	switch e := e.(type) {
	case event.Planned:
		r.preview.add(e)
	case event.PlanTotal:
		r.preview.total = &e
	case event.Term:
		if r.screenWidth() == 0 {
			return false
		}
		r.terms = append(r.terms, e)
	default:
		return false
	}
	return true
}

// Logf writes a line to the log alone.
func (r *Reporter) Logf(format string, args ...any) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.write(linef(logOnly, format, args...))
}

// Printf writes a line of a command's answer, which even a quiet run shows. JSON has events instead.
func (r *Reporter) Printf(format string, args ...any) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.write(line{text: fmt.Sprintf(format, args...), level: answer})
}

// Answer gives one result of a command: as an event to programs, and as a line to people.
func (r *Reporter) Answer(e event.Event, format string, args ...any) {
	r.Emit(e)
	r.Printf(format, args...)
}

// Remark is Answer for a result that a quiet run leaves out.
func (r *Reporter) Remark(e event.Event, format string, args ...any) {
	r.Emit(e)
	r.mu.Lock()
	defer r.mu.Unlock()
	r.write(linef(remark, format, args...))
}

// AnswerFields is Answer with a line for each field, and for each item of a list.
func (r *Reporter) AnswerFields(e event.Event) {
	r.Emit(e)
	for f := range fields(e) {
		for _, item := range f.items {
			r.Printf("%-14s %s", f.key+":", item)
		}
	}
}

// Summarise closes a command with what went wrong and what changed, or with ifNothing if neither.
func (r *Reporter) Summarise(ifNothing string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.writeAround(r.summary.lines(r.log.path, ifNothing))
}

// SummariseDryRun closes a dry run. subject begins its last line, as in "The rollback".
func (r *Reporter) SummariseDryRun(subject string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.preview.subject = subject
	r.writeAround(r.summary.lines(r.log.path, ""))
}

// writeAround puts what was kept for layout around the summary, so that a dry run ends with its counts.
func (r *Reporter) writeAround(summary []line) {
	r.writeTerms()
	for _, l := range slices.Concat(r.preview.list(r.options.Verbose), summary, r.preview.ending(r.summary.failed)) {
		r.write(l)
	}
	r.preview = preview{}
}

func (r *Reporter) write(l line) {
	l.text = text.Clean(l.text)
	r.log.write(l.text)
	if r.console != nil && l.level != logOnly && (!r.options.Quiet || l.level >= answer) {
		r.console.print(l)
	}
}

// Close ends the progress bar and completes the log.
func (r *Reporter) Close() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.writeAround(nil)
	if r.console != nil {
		r.console.endBar()
	}
	r.log.close()
}
