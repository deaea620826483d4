package identify

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"

	"downloader/config"
	"downloader/fetch"
	"downloader/internal/address"
	"downloader/internal/names/sites"
)

// templateDatabase is the branch and file at which the usual template publishes a repository's database.
const templateDatabase = "db/db.json.zip"

// byLink knows the pages of stores, mirrors and repositories. Any other link is taken for a file's.
func (i Identifier) byLink(ctx context.Context, at *url.URL) ([]Finding, error) {
	if store, extension := sites.StoreOf(at); store != nil {
		return i.fromStore(store, extension)
	}
	repository, rest := sites.GitHub(at)
	switch {
	case strings.EqualFold(at.Host, "addons.opera.com"):
		return nil, errors.New("that is a page of Opera's store, which answers no other browser; download the CRX there and add the file")
	case at.Scheme != "file" && strings.HasSuffix(strings.TrimSuffix(at.Path, "/"), "/api/v2"):
		return i.mirror(at), nil
	case repository == "", isDownload(rest):
		return i.byContent(ctx, at)
	case len(rest) > 2 && (rest[0] == "blob" || rest[0] == "raw"):
		return i.byAddress(ctx, repository.Raw(rest[1:]...))
	}
	current, isSetUp := i.Config.Database(string(repository))
	wantsReleases := i.areForReleases() || i.Unpack || len(rest) > 0 && rest[0] == "releases" || isSetUp && current.Type == "github"
	if !wantsReleases {
		if found, err := i.byAddress(ctx, repository.Raw(templateDatabase)); !fetch.IsMissing(err) {
			return found, err
		}
	}
	if len(rest) > 1 && rest[1] == "tag" {
		i.Emit.Warnf("add", "the link names one release, but the section follows the newest; to keep to one, add the link to its file")
	}
	section := config.Database{
		ID: strings.ToLower(string(repository)), Type: "github", URL: repository.Page(), Assets: i.Assets, Unpack: i.Unpack, Prereleases: i.Prereleases,
	}
	return []Finding{{Section: section, What: "a GitHub repository"}}, nil
}

// isDownload takes the names that follow a repository's in a link.
func isDownload(rest []string) bool {
	link := strings.Join(rest, "/")
	return slices.ContainsFunc([]string{"releases/download/", "releases/latest/download/", "archive/", "files/"}, func(start string) bool { return strings.HasPrefix(link, start) })
}

func (i Identifier) byAddress(ctx context.Context, raw string) ([]Finding, error) {
	at, err := address.Parse(raw)
	if err != nil {
		return nil, fmt.Errorf("the URL is malformed: %w", err)
	}
	return i.byContent(ctx, at)
}

func (i Identifier) fromStore(store *sites.Store, extension string) ([]Finding, error) {
	if extension == "" {
		return nil, errors.New("that link to a store has no extension's ID; copy it from the extension's own page")
	}
	for _, section := range i.sections("chromium") {
		if strings.HasPrefix(section.URL, store.UpdateURL) {
			return []Finding{withExtension(section, extension, true)}, nil
		}
	}
	return []Finding{withExtension(config.Database{ID: i.freeID(store.ID), Type: "chromium", URL: store.UpdateURL}, extension, false)}, nil
}

func withExtension(section config.Database, extension string, isSetUp bool) Finding {
	f := Finding{Section: section, What: "the extension " + extension, Entry: extension}
	f.Section.Extensions, f.Amends = withLine(section.Extensions, extension)
	f.Amends = f.Amends && isSetUp
	return f
}

func (i Identifier) mirror(at *url.URL) []Finding {
	f := Finding{Section: config.Database{ID: i.freeID("plugins"), Type: "edgeless", URL: AsWritten(at)}, What: "an Edgeless mirror"}
	for _, section := range i.sections("edgeless") {
		if IsAt(section, f.Section.URL) {
			f.Section.ID = section.ID
		}
	}
	return []Finding{f}
}
