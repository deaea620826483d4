// Package selfupdate replaces the program from a signed database of releases.
//
// That is an ordinary database, in which the path of each program gives its version and platform.
// The signature thus covers both, and an old database that someone replays offers only an old
// version, which is refused. Nothing needs remembering between runs.
package selfupdate

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"runtime"
	"strings"
	"time"

	"downloader/db"
	"downloader/fetch"
	"downloader/install"
	"downloader/internal/address"
	"downloader/internal/content"
	"downloader/internal/names/text"
	"downloader/internal/names/versions"
	"downloader/internal/trust/signing"
)

// DatabaseID is that of the database of releases.
const DatabaseID = "downloader_releases"

const (
	maxDatabaseBytes = 1 << 20
	maxProgramBytes  = 256 << 20
	timeToStart      = time.Minute
)

// The release tool sets these through LinkerFlags.
var (
	version     = "1.0.0"
	databaseURL string
	publicKey   string
)

// A Build is what a program knows of itself.
type Build struct {
	Version  string
	URL, Key string // of the database of releases; "" if it was built without
	Program  string // its file; "" is the running one
}

// This is the running program's Build.
func This() Build { return Build{Version: version, URL: databaseURL, Key: publicKey} }

// LinkerFlags build b into a program. Its values may hold no space.
func (b Build) LinkerFlags() string {
	const set = "-X downloader/internal/trust/selfupdate."
	return fmt.Sprintf("%[1]sversion=%[2]s %[1]sdatabaseURL=%[3]s %[1]spublicKey=%[4]s", set, b.Version, b.URL, b.Key)
}

// Path is where the database lists a program.
func Path(version, goos, goarch string) string {
	return version + "/downloader-" + goos + "-" + goarch
}

// A Release is a program for this platform that the database vouches for.
type Release struct {
	Version string
	Content content.ID

	request fetch.Request
}

// Newer returns the newest release, or nil if b is that release.
func (b Build) Newer(ctx context.Context, client *fetch.Client) (*Release, error) {
	if b.URL == "" || b.Key == "" {
		return nil, errors.New("this build cannot update itself, as it was made without the URL and key of the releases; install a released build, or build it again from newer source")
	}
	parsed, reach, err := b.readDatabase(ctx, client)
	if err != nil {
		return nil, fmt.Errorf("the database of releases at %s cannot be used: %w", address.Redacted(b.URL), err)
	}
	var newest *Release
	for i := range parsed.Loose.Entries {
		e := &parsed.Loose.Entries[i]
		offered := path.Dir(e.Path)
		if _, err := versions.ParseDotted(offered); err != nil || e.Folder || e.Problem != nil || e.Path != Path(offered, runtime.GOOS, runtime.GOARCH) {
			continue
		}
		if newest == nil || versions.DottedLess(newest.Version, offered) {
			newest = &Release{offered, e.Content, fetch.Request{URL: parsed.Loose.URL(e), Reach: reach}}
		}
	}
	switch {
	case newest == nil:
		return nil, fmt.Errorf("the releases have no program for %s on %s", runtime.GOOS, runtime.GOARCH)
	case versions.DottedLess(newest.Version, b.Version):
		return nil, fmt.Errorf("the release on offer, %s, is older than this program, %s, and is refused; try later", newest.Version, b.Version)
	case !versions.DottedLess(b.Version, newest.Version):
		return nil, nil
	case newest.Content.SHA256 == nil:
		return nil, fmt.Errorf("release %s is refused: it is named by MD5 alone, which can be forged", newest.Version)
	}
	return newest, nil
}

// readDatabase parses nothing before the signature is checked.
func (b Build) readDatabase(ctx context.Context, client *fetch.Client) (*db.Database, address.Reach, error) {
	location, err := address.Parse(b.URL)
	if err != nil {
		return nil, 0, err
	}
	body, reply, err := client.ReadAll(ctx, fetch.Request{URL: b.URL, Reach: address.Local}, maxDatabaseBytes)
	if err != nil {
		return nil, 0, err
	}
	signature, _, err := client.ReadAll(ctx, fetch.Request{URL: address.Beside(b.URL, signing.Suffix), Reach: address.Local}, maxDatabaseBytes)
	if err != nil {
		return nil, 0, fmt.Errorf("its signature could not be had: %w", err)
	}
	if err := signing.Verify(b.Key, bytes.NewReader(body), signature); err != nil {
		return nil, 0, err
	}
	parsed, err := db.Parse(bytes.NewReader(body), int64(len(body)), db.Origin{ID: DatabaseID, URL: location, Reach: reply.Reach})
	return parsed, reply.Reach, err
}

// File is the program's file, behind any links.
func (b Build) File() (file string, err error) {
	if file = b.Program; file == "" {
		if file, err = os.Executable(); err != nil {
			return "", err
		}
	}
	return filepath.EvalSymlinks(file)
}

// Install replaces a program with the release. It tells fetched how many bytes have come.
func (r *Release) Install(ctx context.Context, client *fetch.Client, program string, fetched func(bytes int64)) error {
	body := fetch.NewSpool(&r.Content, maxProgramBytes, "")
	defer body.Close()
	_, err := client.Download(ctx, r.request, fetch.Counting(body, func(int64) { fetched(min(body.Size(), r.Content.Size-1)) }))
	fetched(r.Content.Size)
	if err != nil {
		return fmt.Errorf("cannot fetch release %s: %w", r.Version, err)
	}
	return install.ReplaceProgram(program, body.Reader(), func(staged string) error { return r.try(ctx, staged) })
}

// try starts a program, which must give the release's version.
func (r *Release) try(ctx context.Context, program string) error {
	ctx, cancel := context.WithTimeout(ctx, timeToStart)
	defer cancel()
	command := exec.CommandContext(ctx, program, "--version")
	command.WaitDelay = time.Second
	said, err := command.Output()
	if err == nil && !bytes.Contains(said, []byte("downloader "+r.Version+" ")) {
		err = fmt.Errorf("it gives its version as %q", text.Shorten(strings.TrimSpace(string(said))))
	}
	if err != nil {
		return fmt.Errorf("release %s did not start as it should, so the old program stays: %w", r.Version, err)
	}
	return nil
}
