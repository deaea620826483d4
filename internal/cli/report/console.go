package report

import (
	"fmt"
	"io"
	"os"
	"strings"
	"sync"
	"time"

	"golang.org/x/term"

	"downloader/engine/event"
	"downloader/internal/names/text"
)

const (
	redrawEvery = 200 * time.Millisecond
	pipedEvery  = 10 * time.Second
)

// A console keeps one progress bar below the lines of a terminal. On a pipe it writes whole lines only.
type console struct {
	options  Options
	mu       *sync.Mutex // the Reporter's
	terminal *os.File    // nil if standard output is not one

	bar   *bar
	timer *time.Timer
	drawn int // columns that the bar covers
}

func newConsole(options Options, mu *sync.Mutex) *console {
	c := &console{options: options, mu: mu}
	if file, ok := options.Stdout.(*os.File); ok && term.IsTerminal(int(file.Fd())) && !options.LTSV {
		c.terminal = file
	}
	return c
}

// width leaves the last column free, as some consoles wrap as soon as it is filled.
func (c *console) width() int {
	columns, _, err := term.GetSize(int(c.terminal.Fd()))
	if given := c.options.Columns; given > 0 && (err != nil || columns <= 0 || given < columns) {
		columns = given
	} else if err != nil || columns <= 0 {
		columns = 80
	}
	return max(columns, 16) - 1
}

func (c *console) print(l line) {
	out := c.options.Stdout
	if l.level == trouble {
		out = c.options.Stderr
	}
	if c.terminal != nil {
		c.erase()
		switch l.level {
		case ticker:
			l.text = text.Elide(l.text, c.width(), c.width()/3-1) // Both ends of a path tell most.
		case answer:
			l.text = strings.Join(text.Wrap(l.text, c.width(), 1, text.BreakPaths), "\n")
		case remark, trouble:
			l.text = strings.Join(text.Wrap(l.text, c.width(), 1, text.KeepWhole), "\n")
		}
	}
	_, _ = io.WriteString(out, l.text+"\n")
	if c.terminal != nil && c.bar != nil {
		c.draw()
	}
}

func (c *console) progress(p event.Progress) {
	switch {
	case p.Done >= p.Total:
		c.endBar()
	case c.options.Quiet:
	case c.bar != nil:
		c.bar.Progress = p
	default:
		c.bar = newBar(p)
		c.schedule()
	}
}

// schedule redraws by the clock, so that a stall shows as a falling rate.
func (c *console) schedule() {
	every, current := pipedEvery, c.bar
	if c.terminal != nil || c.options.ShowBar != nil {
		every = redrawEvery
	}
	c.timer = time.AfterFunc(every, func() {
		c.mu.Lock()
		defer c.mu.Unlock()
		if c.bar != current {
			return
		}
		c.bar.sample(time.Now())
		switch {
		case c.terminal != nil:
			c.bar.render(c.width())
			c.draw()
		case c.options.ShowBar != nil:
			c.bar.render(c.options.Columns)
			c.options.ShowBar(c.bar.line)
		default:
			fmt.Fprintf(c.options.Stdout, "%s %s\n", c.bar.Activity, c.bar.figures())
		}
		c.schedule()
	})
}

func (c *console) draw() {
	if line := c.bar.line; line != "" {
		fmt.Fprintf(c.terminal, "\r%-*s", c.drawn, line)
		c.drawn = len(line)
	}
}

func (c *console) erase() {
	if c.drawn > 0 {
		fmt.Fprintf(c.terminal, "\r%*s\r", min(c.drawn, c.width()), "")
		c.drawn = 0
	}
}

func (c *console) endBar() {
	if c.bar != nil {
		c.timer.Stop()
		c.erase()
		c.bar = nil
		if c.options.ShowBar != nil {
			c.options.ShowBar("")
		}
	}
}
