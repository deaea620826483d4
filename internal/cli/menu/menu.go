// Package menu lets an owner with only Up, Down, Enter and Esc use the commands.
//
// It decides nothing about the card: an item calls a use case, and shows what that reports.
// It draws plain ASCII without colour, and fits 40 columns by 15 rows.
package menu

import (
	"context"
	"errors"
	"io"
	"os"
	"time"

	tea "charm.land/bubbletea/v2"

	"downloader/engine"
)

// Output is where a command's lines and its progress bar go.
type Output interface {
	io.Writer
	Columns() int
	ShowBar(line string)
}

// An Outcome is how an Errand ended.
type Outcome struct {
	Failed    bool
	Idle      bool // a dry run found nothing to do
	OverLimit bool // it kept files because they are more than max_removals
}

// An Errand is a use case with its arguments, which can be tried before it is run.
type Errand func(ctx context.Context, out Output, dryRun bool) Outcome

// A Program does what the items ask for. A method that reports false has told its Output why.
type Program interface {
	Update(pastMaxRemovals bool) Errand
	Verify() Errand
	Rollback(paths ...string) Errand // none is the whole last update
	Release(paths ...string) Errand  // none is all
	Uninstall(id string) Errand
	Tidy() Errand
	UpdateProgram() Errand
	CheckUp() Errand

	Past(ctx context.Context, out Output) (Past, bool)
	Databases(ctx context.Context, out Output) ([]Database, bool)
	Content(ctx context.Context, out Output) (Content, bool)
	SaveFilter(ctx context.Context, out Output, line *engine.FilterLine) bool
}

// Run shows the menu until the owner leaves it or ctx ends. It waits for any command to stop.
func Run(ctx context.Context, program Program, keys, screen *os.File) error {
	m := &model{ctx: ctx, program: program, room: size{39, 15}}
	m.pages = []*page{m.home()}
	_, err := tea.NewProgram(m, tea.WithContext(ctx), tea.WithInput(keys), tea.WithOutput(screen), tea.WithoutSignalHandler(), tea.WithFPS(30)).Run()
	if m.job != nil {
		m.job.cancel()
		<-m.job.ended
	}
	if errors.Is(err, tea.ErrProgramKilled) && ctx.Err() != nil {
		return ctx.Err()
	}
	return err
}

// A model is a stack of pages, of which the last is shown unless a job is under way.
type model struct {
	ctx     context.Context // bubbletea has no way to hand one to Update.
	program Program
	room    size
	pages   []*page
	job     *job
	next    tea.Cmd // what the last key has set going
}

type (
	// jobEnded says what follows a job, which is given the lines that it printed.
	jobEnded func(lines []string)
	jobTick  struct{ job *job }
)

func (m *model) Init() tea.Cmd { return nil }

func (m *model) Update(message tea.Msg) (tea.Model, tea.Cmd) {
	m.next = nil
	switch message := message.(type) {
	case tea.WindowSizeMsg:
		if message.Width > 0 && message.Height > 0 { // A serial console reports no size.
			m.room = size{max(message.Width-1, 16), max(message.Height, 8)}
		}
	case tea.KeyPressMsg:
		m.press(message.String())
	case jobTick:
		if message.job == m.job {
			m.next = tick(m.job)
		}
	case jobEnded:
		ended := m.job
		m.job = nil
		if ended.careful || !ended.stopping {
			message(ended.lines)
		}
	}
	return m, m.next
}

func (m *model) press(key string) {
	if m.job != nil {
		if key == "esc" || key == "ctrl+c" {
			m.job.escape()
		} else {
			m.job.askedToStop = false
		}
		return
	}
	p := m.pages[len(m.pages)-1]
	p.note = ""
	switch key {
	case "up", "left", "pgup":
		p.move(-1, key != "up", m.room)
	case "down", "right", "pgdown":
		p.move(1, key != "down", m.room)
	case "enter", "ctrl+j":
		p.arrange(m.room)
		p.items[p.cursor].act()
	case "ctrl+c":
		m.next = tea.Quit
	case "esc":
		if p.leave != nil {
			p.leave()
		} else {
			m.back()
		}
	}
}

func (m *model) View() tea.View {
	view := tea.View{AltScreen: true}
	switch {
	case m.job != nil:
		view.SetContent(m.job.draw(m.room))
	case len(m.pages) == 1:
		view.SetContent(m.pages[0].draw(m.room, "Up/Down   Enter: choose"))
	default:
		view.SetContent(m.pages[len(m.pages)-1].draw(m.room, "Up/Down   Enter: choose   Esc: back"))
	}
	return view
}

func (m *model) open(p *page) { m.pages = append(m.pages, p) }
func (m *model) back()        { m.pages = m.pages[:max(len(m.pages)-1, 1)] }

// goHome drops the pages that a change of the card has made stale.
func (m *model) goHome() { m.pages = m.pages[:1] }

// start runs work beside the screen. What it returns is called once it has ended.
func (m *model) start(title string, careful bool, work func(ctx context.Context, out Output) jobEnded) {
	ctx, cancel := context.WithCancel(m.ctx)
	j := &job{title: title, columns: m.room.width, careful: careful, cancel: cancel, ended: make(chan struct{})}
	var then jobEnded
	go func() {
		defer close(j.ended)
		defer cancel()
		then = work(ctx, j)
	}()
	m.job, m.next = j, tea.Batch(tick(j), func() tea.Msg { <-j.ended; return then })
}

func tick(j *job) tea.Cmd {
	return tea.Tick(200*time.Millisecond, func(time.Time) tea.Msg { return jobTick{j} })
}
