// Package identify works out what a user has asked to add, and which sections would follow it.
//
// It takes a name, a link or a path. What a link cannot tell, the bytes behind it do.
// It reads the network and local files, and changes nothing.
package identify

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"os"
	"slices"
	"strings"

	"downloader/config"
	"downloader/engine/internal/feed"
	"downloader/engine/internal/notify"
	"downloader/fetch"
	"downloader/internal/address"
	"downloader/internal/names/known"
	"downloader/internal/names/sites"
)

// Choices are what the user has said besides naming the thing.
type Choices struct {
	Into        string // as target_folder takes it
	Assets      string // globs, one a line
	Unpack      bool
	Prereleases bool
}

func (c Choices) areForReleases() bool { return c.Assets != "" || c.Prereleases }

// A Finding is one section, as it should be.
type Finding struct {
	Section config.Database
	What    string // in words, such as "an asar archive"
	// Amends says that the section is set up already, and that the user has asked for just this change to it.
	Amends bool
	// Entry is the ID of the one package that is added, if the section is a list of them.
	Entry  string
	Answer *feed.Answer // if its feed has been asked
	// Members and Bytes are of a package that is to be unpacked.
	Members []string
	Bytes   int64
}

// An Identifier serves one request.
type Identifier struct {
	Choices
	Config  *config.Config
	Client  *fetch.Client
	Scratch string // a folder for what is too large for memory
	Emit    notify.Sink
	// IsInstalled reports whether the state knows an ID, which may have left the INI.
	IsInstalled func(id string) bool
}

// Identify returns one Finding, or one for each database of a drop-in.
func (i Identifier) Identify(ctx context.Context, typed string) (found []Finding, err error) {
	if found, err = i.recognise(ctx, typed); err != nil {
		return nil, err
	}
	for at := range found {
		f := &found[at]
		switch isFile := f.Section.Type == "file"; {
		case i.areForReleases() && f.Section.Type != "github":
			return nil, fmt.Errorf("that is %s, and --assets and --prereleases are for the releases of a GitHub repository", f.What)
		case i.Unpack && !isFile && f.Section.Type != "github":
			return nil, fmt.Errorf("that is %s, and --unpack is for a package or the releases of a GitHub repository", f.What)
		case i.Into != "" && f.Section.Type == "edgeless":
			return nil, errors.New("--into does not apply to a mirror's plugins, as Edgeless loads them from one folder only")
		case i.Into != "":
			f.Section.TargetFolder = i.Into
		}
	}
	return found, nil
}

func (i Identifier) recognise(ctx context.Context, typed string) ([]Finding, error) {
	info, absent := os.Stat(typed)
	isFile := absent == nil && !info.IsDir()
	if !isFile && sites.IsBareLink(typed) {
		typed = "https://" + typed
	}
	if !isFile && !strings.Contains(typed, "://") {
		return i.byName(ctx, typed, absent == nil)
	}
	at, err := address.Locate(typed)
	if err != nil {
		return nil, fmt.Errorf("the URL is malformed: %w", err)
	}
	return i.byLink(ctx, at)
}

// AsWritten is a location as db_url takes it.
func AsWritten(u *url.URL) string {
	if u.Scheme == "file" {
		return address.FilePath(u)
	}
	return u.String()
}

// IsAt reports whether a section's db_url, however it is spelt, is one that AsWritten gave.
func IsAt(section config.Database, written string) bool {
	location, err := address.Locate(section.URL)
	if err != nil {
		return false
	}
	if repository, _ := sites.GitHub(location); section.Type == "github" {
		return strings.EqualFold(repository.Page(), written)
	}
	return AsWritten(location) == written
}

// freeID is an ID for a new section, which no other has or may come to have.
func (i Identifier) freeID(wanted string) string {
	id := wanted
	for n := 2; ; n++ {
		_, isSetUp := i.Config.Database(id)
		if !isSetUp && !i.IsInstalled(id) && id != "mister" && id != "default" && len(known.Named(id)) == 0 {
			return id
		}
		id = fmt.Sprintf("%s_%d", wanted, n)
	}
}

// sections lists those of a type.
func (i Identifier) sections(kind string) []config.Database {
	return slices.DeleteFunc(slices.Clone(i.Config.Databases), func(d config.Database) bool { return d.Type != kind })
}
