package cli

import (
	"cmp"
	"context"
	"os"
	"slices"
	"strings"

	"downloader/config"
	"downloader/engine"
	"downloader/engine/event"
	"downloader/install"
	"downloader/internal/names/address"
	"downloader/internal/names/text"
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

func addCommand() *command {
	return &command{
		name: "add", args: "URL", least: 1, most: 1, flags: "filter public-key dry-run", run: (*invocation).add,
		summary: "set up a database",
		details: "Takes the URL of a database, or of the INI that its publisher offers,\nand writes a small INI for it beside your own. The next update installs its files.\nHere --filter sets the filter of the new database only.",
		example: "https://example.org/extras/db.json.zip --filter '!beta'",
	}
}

func (in *invocation) add(ctx context.Context) int {
	location := strings.TrimSpace(in.args[0])
	if _, err := os.Stat(location); err != nil && !strings.Contains(location, "://") {
		// It is not quoted, as it may be a URL with a password and no scheme.
		return in.finish(usagef("add takes a URL that starts with https:// or http://, or a file that exists"))
	}
	if in.flags.set.Changed("public-key") && strings.TrimSpace(in.flags.publicKey) == "" {
		return in.finish(usagef("--public-key is empty; give the second line of the .pub file"))
	}
	filter := in.sources().Filter
	in.flags.set.Lookup("filter").Changed = false // The global filter stays the INI's.
	return in.withEngine(ctx, looking, func(e *engine.Engine) (int, error) {
		candidates, err := e.Examine(ctx, location, filter, strings.TrimSpace(in.flags.publicKey))
		if err != nil {
			return 0, err
		}
		dropIn, err := in.writeDropIn(e.Config, candidates)
		if err == nil {
			in.reportAdded(e.Config, candidates, dropIn)
		}
		return exitOK, err
	})
}

// writeDropIn returns the path of the drop-in, or "" if none is needed.
func (in *invocation) writeDropIn(c *config.Config, candidates []engine.Candidate) (string, error) {
	var sections []config.Database
	for _, candidate := range candidates {
		if !candidate.SetUp {
			sections = append(sections, candidate.Database)
		}
	}
	if sections == nil {
		return "", nil
	}
	edit, err := c.With(sections)
	if err == nil && !in.flags.dryRun {
		err = install.CreateFile(edit.Path, edit.Content)
	}
	return edit.Path, err
}

func (in *invocation) reportAdded(c *config.Config, candidates []engine.Candidate, dropIn string) {
	status, verb, closing := "added", "Added", "Wrote "+dropIn+". The next update installs the files."
	if in.flags.dryRun {
		status, verb, closing = "planned", "Would add", "Would write "+dropIn+"."
	}
	for _, d := range candidates {
		added := addedDB{d.ID, address.Redacted(d.URL), status, dropIn, d.Files, d.Bytes}
		if d.SetUp {
			added.Status, added.Path = "present", cmp.Or(d.File, c.Path)
			in.out.Remark(added, "%s is already set up, by %s.", d.ID, added.Path)
			continue
		}
		in.out.Remark(added, "%s %s: %s, %s.", verb, d.ID, text.Count(d.Files, "file"), text.Bytes(d.Bytes))
	}
	if dropIn == "" {
		return
	}
	in.out.Emit(event.Notice{Code: "add", Message: closing})
	if at := slices.IndexFunc(c.Databases, func(d config.Database) bool { return d.File == "" }); at >= 0 {
		in.out.Emit(event.Notice{Code: "default_db", Message: "Updates also install the default database, " + c.Databases[at].ID + ", as " + c.Path + " names none."})
	}
}
