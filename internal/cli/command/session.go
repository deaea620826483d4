// Package command is what all commands share: the outside world, the common flags, the way to an engine, and exit codes.
package command

import (
	"cmp"
	"context"
	"io"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"downloader/config"
	"downloader/engine"
	"downloader/engine/event"
	"downloader/fetch"
	"downloader/install/mister"
	"downloader/internal/cli/report"
	"downloader/internal/limits/interruptible"
	"downloader/internal/names/ini"
	"downloader/internal/trust/selfupdate"
)

// System is the world outside the program.
type System struct {
	Stdout, Stderr  io.Writer
	Stdin           *os.File // for a password, if it is a terminal
	Getenv          func(name string) string
	Root            string                                     // where /media and /tmp are
	Sleep           func(context.Context, time.Duration) error // nil is the real clock
	OutliveTerminal func()                                     // if not nil, keeps SIGHUP from ending the program
	Build           selfupdate.Build                           // the zero value is the running program
	ShowBar         func(line string)                          // if not nil, draws the progress bar in place of a terminal
}

// Flags are those that every command takes.
type Flags struct {
	Config, BasePath     string
	Verbose, Quiet, JSON bool
}

// A Session is one command being carried out.
type Session struct {
	System
	Flags  Flags
	Device mister.Device
	Out    *report.Reporter // nil until Start
}

// NewSession returns one that has yet to Start.
func NewSession(system System, flags Flags) *Session {
	if system.Sleep == nil {
		system.Sleep = interruptible.Sleep
	}
	return &Session{System: system, Flags: flags, Device: mister.Device{Root: system.Root}}
}

// Start sets up the output, once the flags are known. A second call does nothing.
func (s *Session) Start() *Session {
	if s.Out == nil {
		columns, _ := strconv.Atoi(s.Getenv("COLUMNS"))
		s.Out = report.New(report.Options{
			Stdout: s.Stdout, Stderr: s.Stderr, Columns: columns, ShowBar: s.ShowBar,
			Quiet: s.Flags.Quiet, Verbose: s.Flags.Verbose, JSON: s.Flags.JSON,
			LTSV: strings.EqualFold(s.Getenv("DOWNLOADER_OUTPUT"), "dlp1-ltsv"),
		})
	}
	return s
}

// Runs adapts a command's function for cobra.
func (s *Session) Runs(run func(ctx context.Context, args []string) error) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, args []string) error {
		s.Start()
		return run(cmd.Context(), args)
	}
}

// ShowsAll reports whether long lists are wanted in full.
func (s *Session) ShowsAll() bool { return s.Flags.Verbose || s.Flags.JSON }

// Warn reports trouble that the command got round.
func (s *Session) Warn(code, message string) { s.Out.Emit(event.Warning{Code: code, Message: message}) }

// Note makes a remark that a quiet run leaves out.
func (s *Session) Note(code, message string) { s.Out.Emit(event.Notice{Code: code, Message: message}) }

// Sources are for a command that reads the settings and opens no card.
func (s *Session) Sources() config.Sources {
	return config.Sources{Getenv: s.Getenv, Path: s.Flags.Config, BasePath: s.Flags.BasePath, Card: s.Device.Card()}
}

// NewClient takes the network settings from c or, for nil, from the environment alone.
func (s *Session) NewClient(c *config.Config) *fetch.Client {
	if c == nil {
		c = config.FromEnvironment(s.Getenv)
	}
	c.Verbose = s.Flags.Verbose
	return engine.NewClient(c, s.Out.Emit)
}

// Options completes a command's own with what the Session knows. Emit is the Session's unless they have one.
func (s *Session) Options(own engine.Options) engine.Options {
	own.ConfigPath, own.BasePath, own.Verbose = s.Flags.Config, s.Flags.BasePath, s.Flags.Verbose
	own.Getenv, own.Root = s.Getenv, s.Root
	if own.Emit == nil {
		own.Emit = s.Out.Emit
	}
	return own
}

// Look opens an engine for the length of a command that changes nothing. filter may be nil.
func (s *Session) Look(ctx context.Context, filter *string, use func(*engine.Engine) error) error {
	return s.open(ctx, engine.Options{ReadOnly: true, Filter: filter}, use)
}

// Change opens one for a command that changes the card, or is a dry run if the options are ReadOnly.
// It says which settings are used, and starts the log.
func (s *Session) Change(ctx context.Context, options engine.Options, use func(*engine.Engine) error) error {
	return s.open(ctx, options, func(e *engine.Engine) error {
		c := e.Config
		s.nameSettings(c)
		if !options.ReadOnly && options.MirrorFolder == "" {
			s.Out.OpenLog(mister.LogFile(c), c.RotateLogs)
		}
		return use(e)
	})
}

func (s *Session) open(ctx context.Context, options engine.Options, use func(*engine.Engine) error) error {
	e, err := engine.Open(ctx, s.Options(options))
	if err != nil {
		return err
	}
	defer e.Close()
	s.Out.Configure(e.Config.Verbose, e.Config.Bench)
	return use(e)
}

// nameSettings says where a run takes its settings from, and where its files go.
func (s *Session) nameSettings(c *config.Config) {
	name, short := c.Path, "Using "+c.Path+" for "+c.BasePath
	if _, err := os.Stat(ini.Standing(c.Path)); err != nil {
		name, short = c.Path+" (absent)", "Using "+c.BasePath+", with no "+filepath.Base(c.Path)
	} else if filepath.Dir(c.Path) == c.BasePath {
		short = "Using " + filepath.Base(c.Path) + " in " + c.BasePath
	}
	s.Out.Logf("INI: %s; base path: %s; system path: %s", name, c.BasePath, c.SystemPath)
	s.Note("settings", short)
}

// An Errand is a use case that changes the card by a plan.
type Errand struct {
	Options engine.Options // ReadOnly makes it a dry run
	Subject string         // of a dry run's last line, such as "The rollback"
	Plan    func(*engine.Engine) (*engine.Plan, error)
	// Conclude says how a real run went, and returns the command's error.
	Conclude func(*engine.Engine, engine.Result, error) error
}

// Carry describes an Errand's plan, or applies it.
func (s *Session) Carry(ctx context.Context, errand Errand) error {
	return s.Change(ctx, errand.Options, func(e *engine.Engine) error {
		var result engine.Result
		plan, err := errand.Plan(e)
		if !errand.Options.ReadOnly {
			if err == nil {
				result, err = plan.Apply(ctx)
			}
			return errand.Conclude(e, result, err)
		}
		if err == nil {
			result, err = plan.Describe(ctx)
		}
		s.Out.SummariseDryRun(errand.Subject)
		return cmp.Or[error](err, ExitOf(result, true))
	})
}

// Summarise closes a run, with ifNothing if it ended well and had nothing to tell. It returns the command's error.
func (s *Session) Summarise(result engine.Result, err error, ifNothing string) error {
	if err != nil {
		ifNothing = ""
	}
	s.Out.Summarise(ifNothing)
	return cmp.Or[error](err, ExitOf(result, true))
}
