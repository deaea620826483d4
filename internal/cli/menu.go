package cli

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"os"
	"slices"
	"strconv"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"downloader/config"
	"downloader/engine"
	"downloader/engine/event"
	"downloader/install"
	"downloader/internal/cli/command"
	"downloader/internal/cli/menu"
)

type menuOptions struct{ *command.Session }

func menuCommand(s *command.Session) *cobra.Command {
	o := &menuOptions{Session: s}
	return &cobra.Command{
		Use:   "menu",
		Short: "open a menu that works with a gamepad",
		Long: `Lets you update, preview, undo, choose content and look for problems.
It needs a terminal, and only Up, Down, Enter and Esc.`,
		Args: cobra.NoArgs,
		RunE: s.Runs(o.run),
	}
}

func (o *menuOptions) run(ctx context.Context, _ []string) error {
	screen, _ := o.Stdout.(*os.File)
	if screen == nil || o.Stdin == nil || !term.IsTerminal(int(screen.Fd())) || !term.IsTerminal(int(o.Stdin.Fd())) || o.Flags.JSON {
		return errors.New("the menu needs the console, so nothing was run. On a MiSTer, set fb_terminal=1 in MiSTer.ini; over SSH, use ssh -t")
	}
	if _, err := config.Load(o.Sources()); errors.Is(err, config.ErrNotSetUp) {
		return err
	}
	return menu.Run(ctx, menuProgram{o.Session}, o.Stdin, screen)
}

// A menuProgram gives each of the menu's errands a Session of its own, which reads the INI and takes the lock afresh.
type menuProgram struct{ parent *command.Session }

// within runs work in such a Session, and reports whether it succeeded.
func (p menuProgram) within(out menu.Output, work func(*command.Session) error) bool {
	system, flags := p.parent.System, p.parent.Flags
	system.Stdout, system.Stderr, system.Stdin, system.ShowBar = out, out, nil, out.ShowBar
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
	flags.Quiet = false
	s := command.NewSession(system, flags).Start()
	defer s.Out.Close()
	return s.Finish(work(s)) == command.ExitOK
}

func (p menuProgram) errand(work func(ctx context.Context, s *command.Session, dryRun bool) error) menu.Errand {
	return func(ctx context.Context, out menu.Output, dryRun bool) menu.Outcome {
		outcome := menu.Outcome{Idle: true}
		outcome.Failed = !p.within(out, func(s *command.Session) error {
			s.Out.Listen(func(e event.Event) {
				switch e := e.(type) {
				case event.PlanTotal:
					outcome.Idle = e.Changes == 0
				case selfUpdated:
					outcome.Idle = e.New == ""
				case event.Error:
					outcome.OverLimit = outcome.OverLimit || e.Code == "max_removals"
				}
			})
			return work(ctx, s, dryRun)
		})
		return outcome
	}
}

func (p menuProgram) Update(pastMaxRemovals bool) menu.Errand {
	return p.errand(func(ctx context.Context, s *command.Session, dryRun bool) error {
		return (&syncOptions{Session: s, dryRun: dryRun, pastMaxRemovals: pastMaxRemovals}).run(ctx, nil)
	})
}

func (p menuProgram) Verify() menu.Errand {
	return p.errand(func(ctx context.Context, s *command.Session, dryRun bool) error {
		return (&syncOptions{Session: s, dryRun: dryRun, verify: true}).run(ctx, nil)
	})
}

func (p menuProgram) Rollback(paths ...string) menu.Errand {
	return p.errand(func(ctx context.Context, s *command.Session, dryRun bool) error {
		return (&rollbackOptions{Session: s, dryRun: dryRun}).run(ctx, paths)
	})
}

func (p menuProgram) Release(paths ...string) menu.Errand {
	return p.errand(func(ctx context.Context, s *command.Session, dryRun bool) error {
		return (&releaseOptions{Session: s, dryRun: dryRun, all: len(paths) == 0}).run(ctx, paths)
	})
}

func (p menuProgram) Uninstall(id string) menu.Errand {
	return p.errand(func(ctx context.Context, s *command.Session, dryRun bool) error {
		return (&uninstallOptions{Session: s, dryRun: dryRun}).run(ctx, []string{id})
	})
}

func (p menuProgram) Tidy() menu.Errand {
	return p.errand(func(ctx context.Context, s *command.Session, dryRun bool) error {
		return (&tidyOptions{Session: s, dryRun: dryRun}).run(ctx, nil)
	})
}

func (p menuProgram) UpdateProgram() menu.Errand {
	return p.errand(func(ctx context.Context, s *command.Session, dryRun bool) error {
		return (&selfUpdateOptions{Session: s, dryRun: dryRun}).run(ctx, nil)
	})
}

func (p menuProgram) CheckUp() menu.Errand {
	return p.errand(func(ctx context.Context, s *command.Session, _ bool) error {
		return (&doctorOptions{Session: s}).run(ctx, nil)
	})
}

func (p menuProgram) look(ctx context.Context, out menu.Output, use func(*command.Session, *engine.Engine) error) bool {
	return p.within(out, func(s *command.Session) error {
		return s.Look(ctx, nil, func(e *engine.Engine) error { return use(s, e) })
	})
}

func (p menuProgram) Past(ctx context.Context, out menu.Output) (past menu.Past, ok bool) {
	ok = p.look(ctx, out, func(_ *command.Session, e *engine.Engine) (err error) {
		past.Held, _ = e.Held("") // Only a path can be wrong.
		_, runs, _ := e.History("")
		past.Changes, err = undoable(runs)
		return err
	})
	return past, ok
}

func (p menuProgram) Databases(ctx context.Context, out menu.Output) (databases []menu.Database, ok bool) {
	ok = p.look(ctx, out, func(_ *command.Session, e *engine.Engine) error {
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
	ok = p.look(ctx, out, func(s *command.Session, e *engine.Engine) error {
		lines, result, err := e.FilterLines(ctx)
		space, _ := install.Measure(e.Config.BasePath) // Then it shows as none.
		content = menu.Content{Lines: lines, Free: space.Free, Incomplete: command.ExitOf(result, true) != command.ExitOK}
		s.Out.Summarise("")
		if len(lines) == 0 {
			return cmp.Or(err, errors.New("no database could be read, so there is nothing to choose from"))
		}
		return err
	})
	return content, ok
}

func (p menuProgram) SaveFilter(ctx context.Context, out menu.Output, line *engine.FilterLine) bool {
	return p.within(out, func(s *command.Session) error {
		return s.Change(ctx, engine.Options{}, func(e *engine.Engine) error {
			plan, err := e.PlanFilter(line.Section, line.Text())
			if err == nil {
				_, err = plan.Apply(ctx)
			}
			if err == nil {
				s.Out.Printf("The filter is saved in %s.", plan.INIs()[0])
			}
			return err
		})
	})
}
