package dbcmd

import (
	"context"
	"fmt"
	"io"
	"math"
	"net/url"
	"os"
	"path"

	"github.com/spf13/cobra"

	"downloader/db"
	"downloader/db/publish"
	"downloader/fetch"
	"downloader/formats/asar"
	"downloader/internal/address"
	"downloader/internal/cli/command"
	"downloader/internal/content"
	"downloader/internal/names/text"
)

type lintOptions struct {
	*command.Session
	online bool
}

func lintCommand(s *command.Session) *cobra.Command {
	o := &lintOptions{Session: s}
	cmd := &cobra.Command{
		Use:   "lint FILE|URL",
		Short: "name every mistake in a database",
		Long: `Checks a database, and exits with code 1 if it has an error.
A warning marks a problem that does not stop this program from installing it.`,
		Example: "site/db.json.zip --online",
		Args:    cobra.ExactArgs(1),
		RunE:    s.Runs(o.run),
	}
	cmd.Flags().BoolVar(&o.online, "online", false, "also download and check every file that the database refers to")
	return cmd
}

func (o *lintOptions) run(ctx context.Context, args []string) error {
	location, err := address.Locate(args[0])
	if err != nil {
		return err
	}
	client := o.NewClient(nil)
	defer client.Close()
	body, reply, err := client.Spool(ctx, fetch.Request{URL: location.String(), Reach: address.Local}, nil, db.MaxBytes, "")
	if err != nil {
		return err
	}
	defer body.Close()
	linter := &publish.Linter{URL: location, Reach: reply.Reach, Online: o.online}
	linter.Fetch = func(ctx context.Context, blob db.Blob, use func(io.ReaderAt, int64) error) error {
		request := fetch.Request{URL: blob.URL, Reach: reply.Reach, Login: location}
		if !o.online {
			if request.URL = offline(location, blob.URL); request.URL == "" {
				return os.ErrNotExist
			}
		}
		spool, _, err := client.Spool(ctx, request, &blob.Content, math.MaxInt64, "")
		if err != nil {
			return err
		}
		defer spool.Close()
		return use(spool, spool.Size())
	}
	linter.Unpacked = func(ctx context.Context, archive db.Blob, m asar.Outside) (io.ReadCloser, error) {
		return command.UnpackedOpener(ctx, client, fetch.Request{URL: archive.URL, Reach: reply.Reach, Login: location})(m)
	}
	linter.Frame = func(ctx context.Context, f db.Frame) (io.ReadCloser, error) {
		return client.Get(ctx, fetch.Request{URL: f.URL, Reach: reply.Reach, Login: location}, f.Size+content.Slack, "")
	}
	if o.online || location.Scheme == "file" {
		linter.Beside = func(ctx context.Context, name string) []byte {
			beside := location.ResolveReference(&url.URL{Path: name, RawQuery: location.RawQuery})
			data, _, _ := client.ReadAll(ctx, fetch.Request{URL: beside.String(), Reach: address.Local}, 64<<10) // It need not be there.
			return data
		}
	}
	findings := linter.Lint(ctx, body, body.Size())
	if err := ctx.Err(); err != nil {
		return err
	}
	if count := printFindings(o.Out, findings); count > 0 {
		return fmt.Errorf("%s has %s", address.Redacted(args[0]), text.Count(count, "error"))
	}
	o.Note("lint", address.Redacted(args[0])+" has no errors.")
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
