package dbcmd

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"time"

	"github.com/spf13/cobra"

	"downloader/db"
	"downloader/db/publish"
	"downloader/fetch"
	"downloader/internal/address"
	"downloader/internal/cli/command"
	"downloader/internal/content"
	"downloader/internal/names/text"
	"downloader/internal/trust/signing"
)

type databaseBuilt struct {
	Path    string `key:"path"`
	Files   int    `key:"files"`
	Changed bool   `key:"changed"`
}

func (databaseBuilt) Name() string { return "db_built" }

type buildOptions struct {
	*command.Session
	id, baseURL, out, recipe     string
	archives, selective, exclude []string
	allowKeys                    []string
	compress, patches, dryRun    bool
	mister                       bool
}

func buildCommand(s *command.Session) *cobra.Command {
	o := &buildOptions{Session: s}
	cmd := &cobra.Command{
		Use:   "build DIR --id ID --base-url URL --out FOLDER",
		Short: "publish a folder as a database",
		Long: `Writes the database db.json.zip, every file that it refers to, and an INI for users to put beside their own.
Unchanged content gives identical output.`,
		Example: "content --id me/extras --base-url https://example.org/x/ --out site --archive Cheats",
		Args:    cobra.ExactArgs(1),
		RunE:    s.Runs(o.run),
	}
	flags := cmd.Flags()
	flags.StringVar(&o.id, "id", "", "give the database this `ID`")
	flags.StringVar(&o.baseURL, "base-url", "", "the `URL` at which the output folder will be served")
	flags.StringVar(&o.out, "out", "", "write into this `FOLDER`")
	flags.StringVar(&o.recipe, "recipe", "", "read settings, rules and packages from this TOML `FILE`")
	flags.StringArrayVar(&o.archives, "archive", nil, "publish this `FOLDER` as a zip that is unpacked whole; may be repeated")
	flags.StringArrayVar(&o.exclude, "exclude", nil, "leave out the files and folders that match this `GLOB`; may be repeated")
	flags.StringArrayVar(&o.selective, "selective", nil, "publish this `FOLDER` as a zip from which single files are taken; may be repeated")
	command.AllowKeyFlag(cmd, &o.allowKeys)
	flags.BoolVar(&o.compress, "compress", false, "add a compressed copy of each file")
	flags.BoolVar(&o.patches, "patches", false, "add a patch from the last build's version of each file")
	flags.BoolVar(&o.mister, "mister", false, "read DIR as a repository made from the usual template for MiSTer databases")
	command.DryRunFlag(cmd, &o.dryRun)
	return cmd
}

func (o *buildOptions) run(ctx context.Context, args []string) (err error) {
	build := publish.Build{Folder: args[0], Out: o.out, Now: time.Now().Unix()}
	if o.recipe != "" {
		if build.Recipe, err = publish.ReadRecipe(o.recipe); err != nil {
			return err
		}
		build.Exclude = []string{o.recipe}
	}
	build.ID, build.BaseURL = cmp.Or(o.id, build.ID), cmp.Or(o.baseURL, build.BaseURL)
	build.Archives, build.Selective = append(build.Archives, o.archives...), append(build.Selective, o.selective...)
	build.ExcludeGlobs = append(build.ExcludeGlobs, o.exclude...)
	build.AllowKeys = append(build.AllowKeys, o.allowKeys...)
	build.Compress, build.Patches = build.Compress || o.compress, build.Patches || o.patches
	build.Mister = build.Mister || o.mister
	if build.ID == "" || build.BaseURL == "" || build.Out == "" {
		return command.Usagef("db build needs --id, --base-url and --out; a recipe may give the first two")
	}
	if epoch := o.Getenv("SOURCE_DATE_EPOCH"); epoch != "" {
		if build.Now, err = strconv.ParseInt(epoch, 10, 64); err != nil {
			return fmt.Errorf("SOURCE_DATE_EPOCH is %q, not a number of seconds", epoch)
		}
	}
	client := o.NewClient(nil)
	defer client.Close()
	build.Identify = func(ctx context.Context, url string) (db.Content, error) {
		sink := &hashingSink{content.NewHasher(true)}
		_, err := client.Download(ctx, fetch.Request{URL: url, Reach: address.Private, Changing: true}, sink)
		return sink.ID(), err
	}
	if o.dryRun {
		return o.previewBuild(ctx, build)
	}
	built, err := build.Run(ctx)
	printFindings(o.Out, built.Findings)
	if err != nil {
		return err
	}
	result := databaseBuilt{filepath.Join(o.out, publish.DatabaseName), built.Files, built.Changed}
	defer o.warnOfSignature(result.Path, build.ID, built.Changed)
	if !built.Changed {
		o.Out.Remark(result, "%s is unchanged.", result.Path)
		return nil
	}
	o.Out.Remark(result, "Built %s with %s. Users need %s.", result.Path, text.Count(built.Files, "file"), filepath.Join(o.out, built.DropIn))
	return nil
}

// A hashingSink keeps nothing of a download but its size and hashes.
type hashingSink struct{ *content.Hasher }

func (*hashingSink) Verify() error { return nil }

func (s *hashingSink) Reset() error {
	s.Hasher = content.NewHasher(true)
	return nil
}

func (o *buildOptions) previewBuild(ctx context.Context, build publish.Build) error {
	dry := o.NewDryRun("The build", build.Out)
	built, err := build.Preview(ctx,
		func(name string, size int64) { dry.Write(name, size, "into "+build.Out) },
		func(name string) { dry.Remove(name, "left by an earlier build") })
	printFindings(o.Out, built.Findings)
	if err == nil {
		dry.Finish()
	}
	return err
}

// warnOfSignature says what a build has left to do about the signature.
func (o *buildOptions) warnOfSignature(database, id string, changed bool) {
	data, _ := os.ReadFile(database)
	signature, _ := os.ReadFile(database + signing.Suffix)
	dropIn, _ := os.ReadFile(filepath.Join(filepath.Dir(database), signing.DropInName(id)))
	err := signing.Audit(bytes.NewReader(data), id, dropIn, signature)
	if changed && errors.Is(err, signing.ErrUnpinned) { // Without a key, only the change tells.
		o.Warn("signature", signing.ErrStale.Error())
	}
	if err != nil {
		o.Warn("signature", err.Error())
	}
}
