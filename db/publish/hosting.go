package publish

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/url"
	"path"
	"path/filepath"
	"regexp"
	"strings"

	"downloader/db"
	"downloader/internal/address"
	"downloader/internal/trust/secrets"
	"downloader/internal/trust/signing"
)

// gitHubLimit is the largest file that GitHub takes in a push.
const gitHubLimit = 100 << 20

var (
	gitHubPage  = regexp.MustCompile(`(?i)^https?://(?:www\.)?github\.com/([^/]+/[^/]+)/(?:blob|tree)/([^?#]*)`)
	gitHubGit   = regexp.MustCompile(`(?i)^https?://(?:raw\.githubusercontent\.com|[^/]+\.github\.io)/`)
	gitHubLarge = regexp.MustCompile(`(?i)^https?://(?:(?:www\.)?github\.com/[^/]+/[^/]+/releases|media\.githubusercontent\.com)/`)
	// hostName is what a URL starts with when its scheme was forgotten, and a folder's name hardly ever is.
	hostName = regexp.MustCompile(`(?i)^(?:[a-z0-9-]+\.)+(?:com|org|net|io|dev)/`)
)

// pageProblem refuses the address that a browser shows for a file on GitHub.
func pageProblem(rawURL string) error {
	match := gitHubPage.FindStringSubmatch(rawURL)
	if match == nil {
		return nil
	}
	if u, err := url.Parse(rawURL); err == nil && u.Query().Has("raw") { // GitHub redirects this to the file.
		return nil
	}
	return fmt.Errorf("it is the address of a page on GitHub, not of the file; use https://raw.githubusercontent.com/%s/%s", match[1], match[2])
}

func checkBaseURL(base string) error {
	isRelative := strings.HasPrefix(base, "./") || strings.HasPrefix(base, "../") || strings.HasPrefix(base, "/")
	if !isRelative && !strings.Contains(base, "://") {
		return fmt.Errorf("the base URL %s has no scheme; start it with https://, or with ./ if it is relative to the database", address.Redacted(base))
	}
	if err := pageProblem(base); err != nil {
		return fmt.Errorf("the base URL %s: %w", base, err)
	}
	return nil
}

// eachDownload visits all that a sync might fetch.
func eachDownload(d *db.Database, parts []part, visit func(where string, blob db.Blob)) {
	for _, p := range parts {
		for i := range p.listing.Entries {
			if e := &p.listing.Entries[i]; !e.Folder && e.Problem == nil && p.listing.HasURL(e) {
				visit(e.Path, db.Blob{Content: e.Content, URL: p.listing.URL(e)})
			}
		}
	}
	for _, a := range d.Archives {
		visit("the archive "+a.ID, a.File)
		if a.Summary != nil {
			visit("the archive "+a.ID+"'s summary", *a.Summary)
		}
	}
	for _, pkg := range d.Packages {
		visit("the package "+pkg.ID, pkg.File)
	}
	if d.Linux != nil {
		visit("linux", d.Linux.File)
	}
}

// checkHosting finds the addresses that will not serve their files.
func (l *Linter) checkHosting(d *db.Database, parts []part) {
	folder := ""
	if l.URL != nil {
		folder = l.URL.ResolveReference(&url.URL{Path: "./"}).String()
	}
	eachDownload(d, parts, func(where string, blob db.Blob) {
		if err := pageProblem(blob.URL); err != nil {
			l.fail(where, "%v", err)
		}
		if rest, isBelow := strings.CutPrefix(blob.URL, folder); isBelow && hostName.MatchString(rest) && !strings.EqualFold(rest, address.EscapePath(where)) {
			l.fail(where, "its URL has no scheme, so %s is taken for a folder; start it with https://", hostName.FindString(rest))
		}
		// Any other host may be GitHub Pages under a name of its own.
		if blob.Content.Size > gitHubLimit && !gitHubLarge.MatchString(blob.URL) {
			l.note(gitHubGit.MatchString(blob.URL), where, "it is over 100 MB, which GitHub refuses in a repository; split it, or host it elsewhere")
		}
	})
}

// checkSurroundings looks at what is published with the database: its signature, and any private key.
func (l *Linter) checkSurroundings(ctx context.Context, d *db.Database, parts []part, database io.Reader) {
	name := path.Base(l.URL.Path)
	dropIn, signature := l.Beside(ctx, signing.DropInName(d.ID)), l.Beside(ctx, name+signing.Suffix)
	l.permit = secrets.Recorded(l.Beside(ctx, secrets.RecordName))
	l.permit.Signers = []string{secrets.OfPublicKey(signing.KeyInUse(dropIn, d.ID, signature))}
	if err := signing.Audit(database, d.ID, dropIn, signature); err != nil {
		l.note(!errors.Is(err, signing.ErrUnpinned), "the database", "%v", err)
	}
	if l.URL.Scheme != "file" {
		return
	}
	if folder := filepath.Dir(address.FilePath(l.URL)); secrets.IsOutput(folder) {
		for _, key := range l.permit.InOutput(ctx, folder, func(string) bool { return false }) {
			l.checkKey(filepath.ToSlash(strings.TrimPrefix(key.File, folder+string(filepath.Separator))), key)
		}
	} else if !l.Online {
		eachDownload(d, parts, func(where string, blob db.Blob) {
			if u, err := address.Parse(blob.URL); err == nil && u.Scheme == "file" {
				l.checkKey(where, l.permit.InFile(ctx, where, address.FilePath(u)))
			}
		})
	}
}

// checkKey reports the result of a search for keys.
func (l *Linter) checkKey(where string, found error) {
	if key, ok := errors.AsType[*secrets.Key](found); ok {
		l.fail(where, "%v; remove it, and make a new key if this one was ever uploaded", &secrets.Key{File: "it", Member: key.Member, Signs: key.Signs})
	}
}
