package cli

import (
	"cmp"
	"context"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"downloader/config"
	"downloader/engine"
	"downloader/internal/address"
	"downloader/internal/cli/command"
	"downloader/internal/names/text"
	"downloader/internal/trust/signing"
)

type addedDB struct {
	DB     string `key:"db"`
	URL    string `key:"url"`
	Status string `key:"status"` // "added", "planned" or "present"
	Path   string `key:"path"`
	Files  int    `key:"files"`
	Bytes  int64  `key:"bytes"`
}

func (addedDB) Name() string { return "db_add" }

type addOptions struct {
	*command.Session
	filter, publicKey *string
	dryRun            bool
}

func addCommand(s *command.Session) *cobra.Command {
	o := &addOptions{Session: s}
	cmd := &cobra.Command{
		Use:   "add URL",
		Short: "set up a database",
		Long: `Takes the URL of a database, or of the INI that its publisher offers.
It writes a small INI for it beside your own. The next update installs its files.
For a database that is set up, --public-key replaces its key. It takes a .pub file too.
Here --filter sets the filter of the new database only.`,
		Example: "https://example.org/extras/db.json.zip --filter '!beta'",
		Args:    cobra.ExactArgs(1),
		RunE:    s.Runs(o.run),
	}
	command.FilterFlag(cmd, &o.filter)
	command.DryRunFlag(cmd, &o.dryRun)
	command.OptionalFlag(cmd, &o.publicKey, "public-key", "accept the database only if it is signed with this minisign `KEY`")
	return cmd
}

func (o *addOptions) run(ctx context.Context, args []string) error {
	location := strings.TrimSpace(args[0])
	if _, err := os.Stat(location); err != nil && !strings.Contains(location, "://") {
		// It is not quoted, as it may be a URL with a password and no scheme.
		return command.Usagef("add takes a URL that starts with https:// or http://, or a file that exists")
	}
	publicKey, err := readPublicKey(*cmp.Or(o.publicKey, new("")))
	if err != nil {
		return err
	}
	if o.publicKey != nil && publicKey == "" {
		return command.Usagef("--public-key is empty; give the second line of the .pub file")
	}
	var candidates []engine.Candidate
	// A new drop-in changes nothing on the card, so it need not wait for an update to end. An edit of an INI does.
	needsLock := func() bool {
		return !o.dryRun && slices.ContainsFunc(candidates, func(c engine.Candidate) bool { return c.NewKey })
	}
	add := func(e *engine.Engine) error {
		plan, err := e.PlanAdd(candidates)
		if err == nil && !o.dryRun {
			_, err = plan.Apply(ctx)
		}
		if err == nil {
			o.report(e.Config, candidates, cmp.Or(plan.INIs()...))
		}
		return err
	}
	examine := func(e *engine.Engine) (err error) {
		candidates, err = e.Examine(ctx, location, o.filter, publicKey)
		if err != nil || needsLock() {
			return err
		}
		return add(e)
	}
	if o.dryRun {
		return o.Change(ctx, engine.Options{ReadOnly: true}, examine)
	}
	if err := o.Look(ctx, nil, examine); err != nil || !needsLock() {
		return err
	}
	return o.Change(ctx, engine.Options{}, add)
}

// readPublicKey takes the key itself, the whole text of its .pub file, or that file's name.
func readPublicKey(typed string) (string, error) {
	written, err := os.ReadFile(typed)
	if err != nil && !strings.HasSuffix(typed, ".pub") {
		written, err = []byte(typed), nil
	}
	return signing.PublicKeyIn(written), err
}

func (o *addOptions) report(c *config.Config, candidates []engine.Candidate, dropIn string) {
	status, verb, closing := "added", "Added", "Wrote "+dropIn+". The next update installs the files."
	if o.dryRun {
		status, verb, closing = "planned", "Would add", "Would write "+dropIn+"."
	}
	for _, d := range candidates {
		added := addedDB{d.ID, address.Redacted(d.URL), status, dropIn, d.Files, d.Bytes}
		if d.SetUp {
			added.Status, added.Path = "present", cmp.Or(d.File, c.Path)
			o.Out.Remark(added, "%s is already set up, by %s.", d.ID, added.Path)
			continue
		}
		if d.NewKey {
			added.Path = cmp.Or(d.File, c.Path)
			if !o.dryRun {
				added.Status = "rekeyed"
			}
			o.Out.Remark(added, "%s is signed with that key, which becomes its public_key.", d.ID)
			continue
		}
		o.Out.Remark(added, "%s %s: %s, %s.", verb, d.ID, text.Count(d.Files, "file"), text.Bytes(d.Bytes))
	}
	if dropIn == "" {
		return
	}
	o.Note("add", closing)
	if at := slices.IndexFunc(c.Databases, func(d config.Database) bool { return d.File == "" }); at >= 0 {
		o.Note("default_db", "Updates also install the default database, "+c.Databases[at].ID+", as "+c.Path+" names none.")
	}
}
