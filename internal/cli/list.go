package cli

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"downloader/config"
	"downloader/engine"
	"downloader/engine/event"
	"downloader/internal/address"
	"downloader/internal/cli/command"
	"downloader/internal/names/text"
)

type (
	configuredDB struct {
		DB          string `key:"db"`
		URL         string `key:"url"`
		Description string `key:"description,optional"`
		Filter      string `key:"filter,optional"`
	}
	installedDB struct {
		DB string `key:"db"`
	}
)

func (configuredDB) Name() string { return "configured_db" }
func (installedDB) Name() string  { return "installed_db" }

var listKinds = []string{"all", "configured", "installed", "known"}

type listOptions struct{ *command.Session }

func listCommand(s *command.Session) *cobra.Command {
	o := &listOptions{Session: s}
	return &cobra.Command{
		Use:       "list [all|configured|installed|known]",
		ValidArgs: listKinds,
		Short:     "list the databases",
		Long: `Lists the databases that are in the INI, those that are installed, or both.
With known, it lists the well-known databases, which add takes by name.
You can also write --list-dbs.`,
		Example: "installed",
		Args:    cobra.MaximumNArgs(1),
		RunE:    s.Runs(o.run),
	}
}

func (o *listOptions) run(ctx context.Context, args []string) error {
	which := strings.ToLower(append(args, "all")[0])
	if !slices.Contains(listKinds, which) {
		return command.Usagef("list takes all, configured, installed or known, not %q", which)
	}
	if which == "known" {
		return o.listKnown()
	}
	return o.Look(ctx, nil, func(e *engine.Engine) error {
		if which != "installed" {
			o.Out.Printf("Configured databases:")
			for _, d := range e.Config.Databases {
				listed := configuredDB{d.ID, address.Redacted(d.URL), d.Description, *cmp.Or(d.Filter, new(""))}
				o.Out.Answer(listed, "%s %s", d.ID, listed.URL)
				if listed.Description != "" {
					o.Out.Printf("  description: %s", listed.Description)
				}
				if d.Filter != nil && (d.Type == "" || *d.Filter != "") {
					o.Out.Printf("  filter: %s", listed.Filter)
				}
			}
		}
		if which != "configured" {
			o.Out.Printf("Installed databases:")
			for _, d := range e.Installed() {
				o.Out.Answer(installedDB{d.ID}, "%s", d.ID)
			}
		}
		return nil
	})
}

// listKnown needs no settings, and uses them only to mark what is set up.
func (o *listOptions) listKnown() error {
	c, err := config.Load(o.Sources())
	if err != nil && !errors.Is(err, config.ErrNotSetUp) {
		o.Warn("config", err.Error())
	}
	category := ""
	for _, a := range engine.Known(c, nil) {
		if a.Category != category {
			category = a.Category
			o.Out.Printf("%s:", category)
		}
		printAvailable(o.Session, a)
	}
	return nil
}

// printAvailable leads with what add takes.
func printAvailable(s *command.Session, a event.Available) {
	var details []string
	if a.Title != a.Add {
		details = append(details, strings.TrimPrefix(a.Title, a.Add+" "))
	}
	if a.URL != "" && a.Title == a.Add {
		details = append(details, "a variant of "+a.DB)
	}
	if a.Size > 0 {
		details = append(details, text.Bytes(a.Size))
	}
	if a.SetUp {
		details = append(details, "set up")
	}
	name := a.Add
	if details != nil {
		name += " (" + strings.Join(details, ", ") + ")"
	}
	s.Out.Answer(a, "  %s: %s", name, a.Description)
}
