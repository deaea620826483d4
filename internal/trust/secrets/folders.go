package secrets

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"

	"golang.org/x/sync/errgroup"

	"downloader/formats"
	"downloader/internal/tree"
)

// Refuse fails if any of the items holds a key that is not let through, and names those that do. wayOut says how to keep one out.
func (p *Permit) Refuse(ctx context.Context, items []tree.Item, wayOut string) error {
	results := make([]error, len(items))
	var group errgroup.Group
	group.SetLimit(min(runtime.GOMAXPROCS(0), 4))
	for i, item := range items {
		if item.Kind == formats.File {
			group.Go(func() error {
				results[i] = p.InFile(ctx, item.Name, item.Path)
				if errors.As(results[i], new(*Key)) {
					return nil
				}
				return results[i]
			})
		}
	}
	if err := group.Wait(); err != nil {
		return err
	}
	keys := slices.DeleteFunc(results, func(err error) bool { return err == nil })
	if at := slices.IndexFunc(keys, func(err error) bool { return OrAllow(err) != "" }); at >= 0 {
		wayOut += OrAllow(keys[at])
	}
	return refusal(keys, wayOut)
}

// OrAllow is the second way out of a *Key, if it has one, to follow the first.
func OrAllow(found error) string {
	if key, ok := errors.AsType[*Key](found); ok && !key.Signs {
		return ", or if it is only a test key, let it through with --allow-key GLOB"
	}
	return ""
}

func refusal(keys []error, wayOut string) error {
	const mostNamed = 8
	if more := len(keys) - mostNamed; more > 1 {
		keys = append(keys[:mostNamed], fmt.Errorf("so do %d more files", more))
	}
	if err := errors.Join(keys...); err != nil {
		return fmt.Errorf("%s; %s", strings.ReplaceAll(err.Error(), "\n", ", and "), wayOut)
	}
	return nil
}

// InFolder lists the keys under a folder, less git's own records. nameOf gives each path the name that the globs know it by, or "" to skip it.
// The folder need not exist. What cannot be read cannot be uploaded either, and is passed over.
func (p *Permit) InFolder(ctx context.Context, folder string, nameOf func(path string) string) (keys []*Key) {
	_ = fs.WalkDir(os.DirFS(folder), ".", func(name string, entry fs.DirEntry, unread error) error {
		if unread != nil {
			return ctx.Err()
		}
		switch known := nameOf(name); {
		case entry.IsDir() && (entry.Name() == ".git" || known == ""):
			return fs.SkipDir
		case !entry.IsDir() && known != "":
			if key, ok := errors.AsType[*Key](p.InFile(ctx, known, filepath.Join(folder, name))); ok {
				keys = append(keys, key)
			}
		}
		return ctx.Err()
	})
	return keys
}

// InOutput lists the keys in a folder that is to be uploaded, less the paths that skip picks.
func (p *Permit) InOutput(ctx context.Context, folder string, skip func(name string) bool) []*Key {
	return p.InFolder(ctx, folder, func(name string) string {
		if skip(name) {
			return ""
		}
		return name
	})
}

// RecordedIn is Recorded for the record in an output folder, which need not have one.
func RecordedIn(folder string) *Permit {
	record, _ := os.ReadFile(filepath.Join(folder, RecordName))
	return Recorded(record)
}

// RefuseInOutput fails if InOutput finds a key that no build was allowed.
func RefuseInOutput(ctx context.Context, folder string, skip func(name string) bool) error {
	var keys []error
	for _, key := range RecordedIn(folder).InOutput(ctx, folder, skip) {
		keys = append(keys, key)
	}
	return cmp.Or(ctx.Err(), refusal(keys, "all of "+folder+" is for uploading, so move the key out of it, and make a new one if it was ever uploaded"))
}

// RefusePlace fails if a key at this path would be uploaded with a database or a mirror.
func RefusePlace(keyFile string) error {
	folder, err := filepath.Abs(keyFile)
	for err == nil && folder != filepath.Dir(folder) {
		folder = filepath.Dir(folder)
		if real, err := filepath.EvalSymlinks(folder); err == nil {
			folder = real
		}
		if IsOutput(folder) {
			return fmt.Errorf("the private key %s would be uploaded with the rest of %s; keep it outside that folder, and name it with --key", keyFile, folder)
		}
	}
	return err
}

// IsOutput reports whether db build or mirror has written to a folder.
func IsOutput(folder string) bool {
	has := func(pattern string) bool {
		names, _ := fs.Glob(os.DirFS(folder), pattern)
		return len(names) > 0
	}
	return has("db.json.zip") && has("downloader_*.ini") || has(".mirror") && has("downloader.ini")
}
