package cli

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"os"
	"slices"
	"strconv"

	"golang.org/x/term"

	"downloader/config"
	"downloader/engine"
	"downloader/engine/event"
	"downloader/install"
	"downloader/internal/cli/menu"
)

func menuCommands() []*command {
	return []*command{{
		name: "menu", run: plainly((*invocation).menu),
		summary: "open a menu that works with a gamepad",
		details: "Lets you update, preview, undo, choose content and look for problems,\nusing only Up, Down, Enter and Esc. It needs a terminal.",
	}}
}

func (in *invocation) menu(ctx context.Context) error {
	screen, _ := in.Stdout.(*os.File)
	if screen == nil || in.Stdin == nil || !term.IsTerminal(int(screen.Fd())) || !term.IsTerminal(int(in.Stdin.Fd())) || in.flags.json {
		return errors.New("the menu needs the console, so nothing was run. On a MiSTer, set fb_terminal=1 in MiSTer.ini; over SSH, use ssh -t")
	}
	if _, err := config.Load(in.sources()); errors.Is(err, config.ErrNotSetUp) {
		return err
	}
	return menu.Run(ctx, menuProgram{in}, in.Stdin, screen)
}

// A menuProgram runs each of the menu's items as a command of its own, which reads the INI and takes the lock afresh.
type menuProgram struct{ parent *invocation }

func (p menuProgram) system(out menu.Output) System {
	system := p.parent.System
	system.Stdout, system.Stderr, system.Stdin, system.showBar = out, out, nil, out.ShowBar
	system.Getenv = func(name string) string {
		switch name {
		case "COLUMNS":
			return strconv.Itoa(out.Columns())
		case "DOWNLOADER_OUTPUT":
			return ""
		case "FAIL_ON_FILE_ERROR":
			return "true"
		}
		return p.parent.Getenv(name)
	}
	return system
}

func (p menuProgram) Command(ctx context.Context, out menu.Output, args ...string) (outcome menu.Outcome) {
	for _, name := range []string{"config", "base-path", "verbose"} {
		if flag := p.parent.flags.set.Lookup(name); flag.Changed {
			args = slices.Insert(args, 1, "--"+name+"="+flag.Value.String())
		}
	}
	planned := false
	system := p.system(out)
	system.observe = func(e event.Event) {
		switch e := e.(type) {
		case event.PlanTotal:
			planned = e.Changes > 0
		case selfUpdated:
			planned = e.New != ""
		case event.Error:
			outcome.NeedsForce = outcome.NeedsForce || e.Code == "max_removals"
		}
	}
	outcome.Failed = Main(ctx, args, system) != exitOK
	outcome.Idle = !planned
	return outcome
}

// withEngine is for what the menu shows as a list, and so needs as values.
func (p menuProgram) withEngine(ctx context.Context, out menu.Output, mode access, use func(*invocation, *engine.Engine) error) bool {
	in := *p.parent
	in.System = p.system(out)
	in.out = in.newReporter()
	defer in.out.Close()
	return in.withEngine(ctx, mode, func(e *engine.Engine) (int, error) { return exitOK, use(&in, e) }) == exitOK
}

func (p menuProgram) Past(ctx context.Context, out menu.Output) (past menu.Past, ok bool) {
	ok = p.withEngine(ctx, out, looking, func(_ *invocation, e *engine.Engine) (err error) {
		for _, hold := range e.Card.Head.Holds {
			past.Held = append(past.Held, hold.Path)
		}
		past.Changes, err = undoable(e.Card)
		return err
	})
	return past, ok
}

func (p menuProgram) Databases(ctx context.Context, out menu.Output) (databases []menu.Database, ok bool) {
	ok = p.withEngine(ctx, out, looking, func(_ *invocation, e *engine.Engine) error {
		usage, err := e.Usage()
		add := func(id, description string) {
			databases = append(databases, menu.Database{ID: id, Description: description, Files: usage[id].Files, Bytes: usage[id].Bytes, Updated: usage[id].Updated})
			delete(usage, id)
		}
		for _, d := range e.Config.Databases {
			add(d.ID, d.Description)
		}
		for _, id := range slices.Sorted(maps.Keys(usage)) {
			add(id, "It has left the INI, but its files are still here.")
		}
		return err
	})
	return databases, ok
}

func (p menuProgram) Content(ctx context.Context, out menu.Output) (content menu.Content, ok bool) {
	ok = p.withEngine(ctx, out, looking, func(in *invocation, e *engine.Engine) error {
		lines, result, err := e.FilterLines(ctx)
		space, _ := install.Measure(e.Config.BasePath) // Then it shows as none.
		content = menu.Content{Lines: lines, Free: space.Free, Incomplete: exitOf(result, true) != exitOK}
		if in.out.Summarise(""); len(lines) == 0 {
			return cmp.Or(err, errors.New("no database could be read, so there is nothing to choose from"))
		}
		return err
	})
	return content, ok
}

func (p menuProgram) SaveFilter(ctx context.Context, out menu.Output, line *engine.FilterLine) bool {
	return p.withEngine(ctx, out, changing, func(in *invocation, e *engine.Engine) error {
		edit, err := e.Config.WithFilter(line.Section, line.Text())
		if err == nil {
			err = e.Card.WriteFile(edit.Path, edit.Content)
		}
		if err == nil {
			in.out.Printf("The filter is saved in %s.", edit.Path)
		}
		return err
	})
}
