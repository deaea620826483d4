package cli

import (
	"cmp"
	"context"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"downloader/config"
	"downloader/engine"
	"downloader/internal/address"
	"downloader/internal/cli/command"
	"downloader/internal/disk"
	"downloader/internal/names/text"
	"downloader/internal/trust/signing"
)

type addedDB struct {
	DB     string `key:"db"`
	URL    string `key:"url"`
	Status string `key:"status"` // "added", "planned", "present", "rekeyed" or "amended"
	Path   string `key:"path"`
	Files  int    `key:"files"`
	Bytes  int64  `key:"bytes"`
	Type   string `key:"type,optional"`
	Place  string `key:"place,optional"`
}

func (addedDB) Name() string { return "db_add" }

type addOptions struct {
	*command.Session
	choices         engine.AddOptions
	publicKey, into *string
	dryRun          bool
}

func addCommand(s *command.Session) *cobra.Command {
	o := &addOptions{Session: s}
	cmd := &cobra.Command{
		Use:   "add WHAT",
		Short: "set up a database, a repository or a package",
		Long: `Takes a database's URL, its publisher's INI, or a name from "list known".
Also takes a GitHub repository, a package or file, or an extension's store page.
With an Edgeless mirror set up, it takes the name of a plugin.
It writes a small INI for it beside your own. The next update installs its files.
For a database that is set up, --public-key replaces its key. It takes a .pub file too.
Here --filter sets the filter of the new database only.`,
		Example: "https://github.com/OWNER/REPO --assets '*.rbf' --into _Other",
		Args:    cobra.MinimumNArgs(1),
		RunE:    s.Runs(o.run),
	}
	command.FilterFlag(cmd, &o.choices.Filter)
	command.DryRunFlag(cmd, &o.dryRun)
	command.OptionalFlag(cmd, &o.publicKey, "public-key", "accept the database only if it is signed with this minisign `KEY`")
	command.OptionalFlag(cmd, &o.into, "into", "put its files under this `FOLDER`")
	flags := cmd.Flags()
	flags.StringArrayVar(&o.choices.Assets, "assets", nil, "take the files of a release that match this `GLOB`; may be repeated")
	flags.BoolVar(&o.choices.Unpack, "unpack", false, "install the contents of a package")
	flags.BoolVar(&o.choices.Prereleases, "prereleases", false, "follow a repository's pre-releases too")
	return cmd
}

// subject joins the words of a title that was typed without quotes.
func subject(args []string) (string, error) {
	if len(args) > 1 && slices.ContainsFunc(args, func(arg string) bool {
		return strings.Contains(arg, "://") || disk.Exists(arg) && filepath.Ext(arg) != ""
	}) {
		return "", command.Usagef("add takes one thing at a time; put a glob in quotes, as in --assets '*.rbf'")
	}
	return strings.TrimSpace(strings.Join(args, " ")), nil
}

func (o *addOptions) run(ctx context.Context, args []string) error {
	what, err := subject(args)
	if err != nil {
		return err
	}
	if o.choices.PublicKey, err = readPublicKey(*cmp.Or(o.publicKey, new(""))); err != nil {
		return err
	}
	if o.publicKey != nil && o.choices.PublicKey == "" {
		return command.Usagef("--public-key is empty; give the second line of the .pub file")
	}
	if o.into != nil {
		o.choices.Into = cmp.Or(strings.TrimSpace(*o.into), ".")
	}
	var candidates []engine.Candidate
	// A new drop-in changes nothing on the card, so it need not wait for an update to end. An edit of an INI does.
	needsLock := func() bool {
		return !o.dryRun && slices.ContainsFunc(candidates, func(c engine.Candidate) bool { return c.NewKey || c.Amended })
	}
	add := func(e *engine.Engine) error {
		plan, err := e.PlanAdd(candidates)
		if err == nil && !o.dryRun {
			_, err = plan.Apply(ctx)
		}
		if err == nil {
			o.report(e.Config, candidates, plan.INIs())
		}
		return err
	}
	examine := func(e *engine.Engine) (err error) {
		candidates, err = e.Identify(ctx, what, o.choices)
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

func (o *addOptions) report(c *config.Config, candidates []engine.Candidate, written []string) {
	for _, d := range candidates {
		o.reportOne(c, d, cmp.Or(written...))
	}
	if written == nil {
		return
	}
	if files := strings.Join(slices.Compact(written), " and "); o.dryRun {
		o.Note("add", "Would write "+files+".")
	} else {
		o.Note("add", "Wrote "+files+". The next update installs the files.")
	}
	isFirstINI := func(path string) bool { return filepath.Base(path) == filepath.Base(c.Path) }
	if at := slices.IndexFunc(c.Databases, func(d config.Database) bool { return d.File == "" }); at >= 0 && !slices.ContainsFunc(written, isFirstINI) {
		o.Note("default_db", "Updates also install the default database, "+c.Databases[at].ID+", as "+c.Path+" names none.")
	}
}

func (o *addOptions) reportOne(c *config.Config, d engine.Candidate, dropIn string) {
	added := addedDB{d.ID, address.Redacted(d.URL), "added", cmp.Or(d.File, c.Path), d.Files, d.Bytes, d.Type, d.Place}
	amount := text.Count(d.Files, "file") + ", " + text.Bytes(d.Bytes)
	if d.Bytes == 0 && d.Files > 0 && d.Type != "" {
		amount = text.Count(d.Files, "file") + " of unknown size"
	}
	if d.Unpack && d.Type == "github" {
		amount += " before unpacking"
	}
	verb, changed := "Added", "amended"
	if d.NewKey {
		changed = "rekeyed"
	}
	if o.dryRun {
		verb, added.Status, changed = "Would add", "planned", "planned"
	}
	if d.SetUp {
		added.Status = "present"
		o.Out.Remark(added, "%s is already set up, by %s.", d.ID, added.Path)
		return
	}
	if d.NewKey {
		added.Status = changed
		o.Out.Remark(added, "%s is signed with that key, which becomes its public_key.", d.ID)
		return
	}
	o.Note("found", "Found "+d.What+placeOf(d)+".")
	switch {
	case !d.Amended:
		added.Path = dropIn
		o.Out.Remark(added, "%s %s: %s.", verb, d.ID, amount)
	case d.Replaces != "":
		added.Status = changed
		o.Out.Remark(added, "%s it as %s, in place of %s: %s.", verb, d.ID, address.Redacted(d.Replaces), amount)
	case d.Type != "":
		added.Status = changed
		o.Out.Remark(added, "%s it to %s: %s.", verb, d.ID, amount)
	default:
		o.Out.Remark(added, "%s %s: %s.", verb, d.ID, amount)
	}
}

func placeOf(d engine.Candidate) string {
	switch {
	case d.Place != "":
		return ", which goes to " + d.Place
	case d.Type == "github" || d.Type == "file":
		return ", which goes to the top of the base path"
	}
	return ""
}
