package cli

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"math"
	"net/url"
	"os"
	"path"
	"path/filepath"
	"strconv"
	"time"

	"downloader/config"
	"downloader/db"
	"downloader/db/publish"
	"downloader/engine"
	"downloader/engine/event"
	"downloader/fetch"
	"downloader/formats/asar"
	"downloader/install"
	"downloader/internal/names/address"
	"downloader/internal/names/content"
	"downloader/internal/names/text"
)

type databaseBuilt struct {
	Path    string `key:"path"`
	Files   int    `key:"files"`
	Changed bool   `key:"changed"`
}

func (databaseBuilt) Name() string { return "db_built" }

func (in *invocation) buildDatabase(ctx context.Context) (err error) {
	f := in.flags
	build := publish.Build{Folder: in.args[0], Out: f.out, Now: time.Now().Unix()}
	if f.recipe != "" {
		if build.Recipe, err = publish.ReadRecipe(f.recipe); err != nil {
			return err
		}
		build.Exclude = []string{f.recipe}
	}
	build.ID, build.BaseURL = cmp.Or(f.id, build.ID), cmp.Or(f.baseURL, build.BaseURL)
	build.Archives, build.Selective = append(build.Archives, f.archives...), append(build.Selective, f.selective...)
	build.ExcludeGlobs = append(build.ExcludeGlobs, f.exclude...)
	build.Compress, build.Patches = build.Compress || f.compress, build.Patches || f.patches
	if build.ID == "" || build.BaseURL == "" || build.Out == "" {
		return usagef("db build needs --id, --base-url and --out; a recipe may give the first two")
	}
	if epoch := in.Getenv("SOURCE_DATE_EPOCH"); epoch != "" {
		if build.Now, err = strconv.ParseInt(epoch, 10, 64); err != nil {
			return fmt.Errorf("SOURCE_DATE_EPOCH is %q, not a number of seconds", epoch)
		}
	}
	if f.dryRun {
		return in.previewBuild(ctx, build)
	}
	built, err := build.Run(ctx)
	if in.printFindings(built.Findings); err != nil {
		return err
	}
	result := databaseBuilt{filepath.Join(f.out, publish.DatabaseName), built.Files, built.Changed}
	defer in.warnOfSignature(result.Path, build.ID, built.Changed)
	if !built.Changed {
		in.out.Remark(result, "%s is unchanged.", result.Path)
		return nil
	}
	in.out.Remark(result, "Built %s with %s. Users need %s.", result.Path, text.Count(built.Files, "file"), filepath.Join(f.out, built.DropIn))
	return nil
}

func (in *invocation) previewBuild(ctx context.Context, build publish.Build) error {
	dry := &dryRun{in: in, folder: build.Out}
	built, err := build.Preview(ctx,
		func(name string, size int64) { dry.write(name, size, "into "+build.Out) },
		func(name string) { dry.remove(name, "left by an earlier build") })
	if in.printFindings(built.Findings); err == nil {
		dry.finish()
	}
	return err
}

func (in *invocation) printFindings(findings []publish.Finding) (errorCount int) {
	for _, f := range findings {
		if in.out.Answer(f, "%s: %s: %s", f.Severity, f.Where, f.Problem); f.IsError() {
			errorCount++
		}
	}
	return errorCount
}

func (in *invocation) lintDatabase(ctx context.Context) error {
	location, err := address.Locate(in.args[0])
	if err != nil {
		return err
	}
	client := in.newClient(config.FromEnvironment(in.Getenv))
	defer client.Close()
	body := fetch.NewSpool(nil, db.MaxBytes, "")
	defer body.Close()
	reply, err := client.Download(ctx, fetch.Request{URL: location.String(), Reach: address.Local, Changing: true}, body)
	if err != nil {
		return err
	}
	linter := &publish.Linter{URL: location, Reach: reply.Reach, Online: in.flags.online}
	linter.Fetch = func(ctx context.Context, blob db.Blob, use func(io.ReaderAt, int64) error) error {
		request := fetch.Request{URL: blob.URL, Reach: reply.Reach, Login: location}
		if !in.flags.online {
			if request.URL = offline(location, blob.URL); request.URL == "" {
				return os.ErrNotExist
			}
		}
		spool := fetch.NewSpool(&blob.Content, math.MaxInt64, "")
		defer spool.Close()
		if _, err := client.Download(ctx, request, spool); err != nil {
			return err
		}
		return use(spool, spool.Size())
	}
	linter.Unpacked = func(ctx context.Context, archive db.Blob, m asar.Outside) (io.ReadCloser, error) {
		return unpackedOpener(ctx, client, fetch.Request{URL: archive.URL, Reach: reply.Reach, Login: location})(m)
	}
	linter.Frame = func(ctx context.Context, f db.Frame) (io.ReadCloser, error) {
		return client.Get(ctx, fetch.Request{URL: f.URL, Reach: reply.Reach, Login: location}, f.Size+content.Slack, "")
	}
	if in.flags.online || location.Scheme == "file" {
		linter.Beside = besideReader(client, location)
	}
	findings := linter.Lint(ctx, body, body.Size())
	if err := ctx.Err(); err != nil {
		return err
	}
	if count := in.printFindings(findings); count > 0 {
		return fmt.Errorf("%s has %s", address.Redacted(in.args[0]), text.Count(count, "error"))
	}
	in.out.Emit(event.Notice{Code: "lint", Message: address.Redacted(in.args[0]) + " has no errors."})
	return nil
}

// offline is where a local database's summary may be had without the network, or "".
// db build puts them in a folder beside it.
func offline(database *url.URL, summary string) string {
	named, err := url.Parse(summary)
	switch {
	case err != nil || database.Scheme != "file":
		return ""
	case named.Scheme == "file":
		return summary
	}
	return database.ResolveReference(&url.URL{Path: "summaries/" + path.Base(named.Path)}).String()
}

// mirror syncs into the output folder, which has a state of its own so that it can be pruned.
func (in *invocation) mirror(ctx context.Context) int {
	out, err := filepath.Abs(in.flags.out)
	if in.flags.out == "" || err != nil {
		return in.finish(usagef("mirror needs --out FOLDER"))
	}
	c, err := in.loadConfig()
	if err != nil {
		return in.finish(err)
	}
	roots := filepath.Join(c.SystemPath, install.ConfigFolder, "cacert.pem")
	c.BasePath, c.SystemPath, c.Mirror = out, filepath.Join(out, ".mirror"), out
	c.AllowDelete, c.SystemReserve = config.DeleteAll, c.ExternalReserve
	in.nameSettings(c)
	card, err := install.Open(ctx, install.Layout{Base: c.BasePath, System: c.SystemPath, ReadOnly: in.flags.dryRun})
	if err != nil {
		return in.finish(err)
	}
	defer card.Close()
	client := in.newClient(c, roots)
	defer client.Close()
	e := &engine.Engine{Config: c, Card: card, Client: client, Emit: in.out.Emit, Force: in.flags.force, Compress: in.flags.compress}
	run, ifNothing := e.Mirror, "The mirror is up to date."
	if in.flags.dryRun {
		run, ifNothing = e.PreviewMirror, ""
	}
	result, err := run(ctx)
	if err != nil {
		in.out.Summarise("")
		return in.finish(err)
	}
	in.out.Summarise(ifNothing)
	return exitOf(result, true)
}
