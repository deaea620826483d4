package cli

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"downloader/engine"
	"downloader/internal/address"
	"downloader/internal/cli/command"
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

var listKinds = []string{"all", "configured", "installed"}

type listOptions struct{ *command.Session }

func listCommand(s *command.Session) *cobra.Command {
	o := &listOptions{Session: s}
	return &cobra.Command{
		Use:       "list [all|configured|installed]",
		ValidArgs: listKinds,
		Short:     "list the databases",
		Long: `Lists the databases that are in the INI, those that are installed, or both.
You can also write --list-dbs.`,
		Example: "installed",
		Args:    cobra.MaximumNArgs(1),
		RunE:    s.Runs(o.run),
	}
}

func (o *listOptions) run(ctx context.Context, args []string) error {
	which := strings.ToLower(append(args, "all")[0])
	if !slices.Contains(listKinds, which) {
		return command.Usagef("list takes all, configured or installed, not %q", which)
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
				if d.Filter != nil {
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
