package report

import (
	"fmt"
	"io"
	"os"
	"strings"
	"sync"
	"time"

	"github.com/rivo/uniseg"
	"golang.org/x/term"

	"downloader/engine/event"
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
			l.text = elide(l.text, c.width())
		case answer:
			l.text = breakPaths(wrapWithSizes(l.text, c.width()), c.width())
		case remark, trouble:
			l.text = wrapWithSizes(l.text, c.width())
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
		if c.bar.sample(time.Now()); c.terminal != nil {
			c.bar.render(c.width())
			c.draw()
		} else if c.options.ShowBar != nil {
			c.bar.render(c.options.Columns)
			c.options.ShowBar(c.bar.line)
		} else {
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
		if c.bar = nil; c.options.ShowBar != nil {
			c.options.ShowBar("")
		}
	}
}

// elide cuts the middle out of a line that is too wide, since both ends of a path tell most.
func elide(s string, width int) string {
	if uniseg.StringWidth(s) <= width {
		return s
	}
	head, _ := takeColumns(s, (width-3)/3)
	tail := s
	for uniseg.StringWidth(tail) > width-3-uniseg.StringWidth(head) {
		_, tail = takeColumns(tail, max(1, (uniseg.StringWidth(tail)-width)/2))
	}
	return head + "..." + tail
}

// takeColumns splits off as much as fits, and at least one character.
func takeColumns(s string, columns int) (taken, rest string) {
	rest = s
	for used := 0; rest != ""; {
		_, after, width, _ := uniseg.FirstGraphemeClusterInString(rest, -1)
		if used += width; used > columns && rest != s {
			break
		}
		rest = after
	}
	return s[:len(s)-len(rest)], rest
}

// wrap breaks a sentence between words, and indents the rest of it. A long path stays whole, to be copied.
func wrap(s string, width int) string {
	body := strings.TrimLeft(s, " ")
	indent := s[:len(s)-len(body)]
	var out strings.Builder
	out.WriteString(indent)
	used := len(indent)
	for i, word := range strings.Split(body, " ") {
		switch columns := uniseg.StringWidth(word); {
		case i == 0:
			used += columns
		case used+1+columns > width:
			out.WriteString("\n" + indent + " ")
			used = len(indent) + 1 + columns
		default:
			out.WriteByte(' ')
			used += 1 + columns
		}
		out.WriteString(word)
	}
	return out.String()
}
