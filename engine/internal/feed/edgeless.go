package feed

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"net/url"
	"os"
	"path"
	"slices"
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"downloader/db"
	"downloader/formats/edgeless"
	"downloader/internal/address"
	"downloader/internal/archive/container"
	"downloader/internal/archive/filetype"
	"downloader/internal/names/relpath"
	"downloader/internal/names/text"
	"downloader/internal/names/versions"
)

// retiredFolder is where the stock tools put the plugins that they replace.
const retiredFolder = edgeless.ResourceFolder + "/过期插件包"

// maxPlugins bounds the memory of a mirror's list. A real one has about a thousand.
const maxPlugins = 50_000

// Edgeless is a mirror of plugins that speaks protocol 2.
type Edgeless struct {
	URL     *url.URL
	Plugins string // names, one a line

	newest map[string]*listed // by name in lower case, once it has been asked
}

// A drive is a Card with the plugins that are on it.
type drive struct {
	Card
	plugins []string        // their paths
	foreign map[string]bool // the stems of those that other databases have installed
}

func (e Edgeless) survey(card Card) (d drive, err error) {
	d = drive{Card: card, foreign: map[string]bool{}}
	if card.IsMirror { // It has no drive, and drops a plugin when that is no longer named.
		d.Shelved = nil
		for _, f := range card.Installed {
			if slices.Contains(distinct(e.Plugins), nameAt(f.Path)) {
				d.plugins = append(d.plugins, f.Path)
			}
		}
		return d, nil
	}
	if d.plugins, err = pluginsOn(os.DirFS(card.Root)); err != nil {
		return d, err
	}
	return d, card.EachForeign(func(file string) {
		if nameAt(file) != "" {
			d.foreign[stem(file)] = true
		}
	})
}

// A Plugin is the newest version of one that a mirror offers.
type Plugin struct {
	edgeless.Plugin
	Category string
	Size     int64
	Followed bool // the section names it, or the drive has it
}

// Plugins lists all that an Edgeless mirror offers, by name. Other feeds have none. root is the drive's.
func (a *Answer) Plugins(root string) (plugins []Plugin) {
	mirror, isMirror := a.offering.(Edgeless)
	if !isMirror {
		return nil
	}
	followed := distinct(mirror.Plugins)
	files, _ := pluginsOn(os.DirFS(root)) // Judge reports any trouble.
	for _, file := range files {
		followed = append(followed, nameAt(file))
	}
	for _, name := range slices.Sorted(maps.Keys(mirror.newest)) {
		p := mirror.newest[name]
		plugins = append(plugins, Plugin{p.Plugin, p.category, p.size, slices.Contains(followed, name)})
	}
	return plugins
}

// A listed plugin is one that the mirror has.
type listed struct {
	edgeless.Plugin
	category, url string
	size          int64
}

// pluginsOn lists the plugins of a boot drive, at any depth.
func pluginsOn(drive fs.FS) (paths []string, err error) {
	err = fs.WalkDir(drive, edgeless.ResourceFolder, func(name string, entry fs.DirEntry, err error) error {
		switch {
		case errors.Is(err, fs.ErrNotExist):
			return nil
		case err != nil:
			return fmt.Errorf("the drive's plugins cannot be listed: %w", err)
		case name == retiredFolder && entry.IsDir():
			return fs.SkipDir
		case !entry.IsDir() && pluginAt(name).Name != "" && !strings.HasPrefix(entry.Name(), "._"):
			paths = append(paths, name)
		}
		return nil
	})
	return paths, err
}

func pluginAt(file string) edgeless.Plugin {
	plugin, _ := edgeless.ParsePlugin(path.Base(file))
	return plugin
}

func nameAt(file string) string { return strings.ToLower(pluginAt(file).Name) }

// stem stays the same when the user switches a plugin on or off, or moves it to another folder.
func stem(file string) string {
	return relpath.Key(strings.TrimSuffix(path.Base(file), path.Ext(file)))
}

func isVersion(text string) bool { return versions.CheckPlugin(text) == nil }

// isOlder is false if either is no version, so a plugin that cannot be compared is left alone.
func isOlder(a, b string) bool { return isVersion(a) && versions.ComparePlugins(a, b) < 0 }

func (e Edgeless) ask(ctx context.Context, get Getter) (offering, error) {
	e.newest = map[string]*listed{}
	err := e.list(ctx, get, func(p listed) {
		name := strings.ToLower(p.Name)
		if known := e.newest[name]; known == nil && len(e.newest) <= maxPlugins || known != nil && isOlder(known.Version, p.Version) {
			e.newest[name] = &p
		}
	})
	if err == nil && len(e.newest) > maxPlugins {
		err = errors.New("it is past the limit of 50,000 plugins")
	}
	return e, err
}

// Judge finds the newest version of each plugin that is named or on the drive.
func (e Edgeless) Judge(card Card) (*Listing, error) {
	d, err := e.survey(card)
	if err != nil {
		return nil, err
	}
	named, wanted := distinct(e.Plugins), map[string][]string{}
	for _, name := range slices.Concat(named, d.Shelved) {
		wanted[name] = nil
	}
	for _, file := range d.plugins {
		wanted[nameAt(file)] = append(wanted[nameAt(file)], file)
	}
	l := &Listing{Shelved: slices.DeleteFunc(slices.Clone(d.Shelved), func(name string) bool { return len(wanted[name]) > 0 })}
	for _, name := range slices.Sorted(maps.Keys(wanted)) {
		d.add(l, name, slices.Contains(named, name), wanted[name], e.newest[name])
	}
	return l, nil
}

// add decides on one name, given its files on the drive. What the feed did not install, it takes
// over only to update it, so that uninstalling the feed leaves the user's other plugins.
func (d drive) add(l *Listing, name string, named bool, files []string, offered *listed) {
	at := d.ours(files)
	if at < 0 && !named && slices.ContainsFunc(files, func(file string) bool { return d.foreign[stem(file)] }) {
		return
	}
	outdated := offered != nil && !slices.ContainsFunc(files, func(file string) bool {
		has := pluginAt(file).Version
		isOurs := at >= 0 && stem(file) == stem(d.Installed[at].Path)
		return !isOlder(has, offered.Version) && (!isOurs || has != offered.Version)
	})
	switch {
	case outdated:
		it := pluginItem(name, offered.Plugin)
		it.url, it.Tags = offered.url, []string{strings.Join(strings.Fields(offered.category), "")}
		it.offer = db.Offer{Key: offerKey(offered.String(), offered.size, nil), Size: offered.size, Exact: true}
		// A kill can leave a plugin installed and not on record. Its name and size are all that the offer says.
		if _, recorded := d.Records[name]; !recorded && at >= 0 && d.Installed[at].Content.Size == offered.size && stem(d.Installed[at].Path) == stem(offered.String()) {
			it.known = d.Installed[at].Content
		}
		l.addOffered(it, d.Records)
	case at >= 0:
		l.addStanding(pluginItem(name, pluginAt(d.Installed[at].Path)), d.Installed[at], d.Records)
		if offered == nil {
			l.warnf("%s stays as it is: the feed does not list it", name)
		}
	case len(files) == 0 && named:
		it := pluginItem(name, edgeless.Plugin{Name: name})
		it.problem = errors.New("the feed lists no plugin of this name; check plugins in the INI")
		l.items = append(l.items, it)
	case len(files) == 0:
		l.warnf("%s, which a filter took off the drive, cannot come back while the feed does not list it", name)
	}
}

// ours is the index in Installed of the newest of a plugin's files, or -1. A kill can leave the old one beside it.
func (d drive) ours(files []string) int {
	newest := -1
	for _, file := range files {
		key := stem(file)
		at := slices.IndexFunc(d.Installed, func(f File) bool { return stem(f.Path) == key })
		if at >= 0 && (newest < 0 || isOlder(pluginAt(d.Installed[newest].Path).Version, pluginAt(file).Version)) {
			newest = at
		}
	}
	return newest
}

func pluginItem(id string, p edgeless.Plugin) item {
	return item{id: id, descriptor: descriptor{Format: filetype.SevenZip, Install: string(db.OnDrive), Identity: container.Identity{Name: p.Name, Version: p.Version, Author: p.Author}}}
}

// list fails if any category does, since that one may have the newest version.
func (e Edgeless) list(ctx context.Context, get Getter, visit func(listed)) error {
	answer, err := get(ctx, e.endpoint("cateData", ""))
	if err != nil {
		return err
	}
	categories, err := parseCategories(answer)
	if err != nil {
		return fmt.Errorf("it is not an Edgeless mirror's list of categories: %w; check db_url and db_type", err)
	}
	for _, category := range categories {
		if answer, err = get(ctx, e.endpoint("listData", "name="+address.EscapePath(category))); err == nil {
			err = parsePlugins(answer, category, visit)
		}
		if err != nil {
			return fmt.Errorf("its category %s: %w", text.Shorten(category), err)
		}
	}
	return nil
}

func (e Edgeless) endpoint(name, query string) string {
	asked := e.URL.JoinPath("plugin", name)
	asked.RawQuery = strings.Trim(asked.RawQuery+"&"+query, "&")
	return asked.String()
}

// eachOfPayload visits one element at a time, so that a long list takes no more memory than its text.
func eachOfPayload(data []byte, visit func(jsontext.Value)) error {
	var answer struct {
		Payload jsontext.Value `json:"payload"`
	}
	if err := json.UnmarshalRead(text.UTF8(bytes.NewReader(data)), &answer); err != nil || answer.Payload.Kind() != '[' {
		return errors.New("the answer is not JSON with a list as its payload")
	}
	decoder := jsontext.NewDecoder(bytes.NewReader(answer.Payload))
	_, err := decoder.ReadToken()
	for count := 0; err == nil && decoder.PeekKind() != ']'; count++ {
		if count == maxItems {
			return errTooMany
		}
		var element jsontext.Value
		if element, err = decoder.ReadValue(); err == nil {
			visit(element)
		}
	}
	return err
}

func parseCategories(data []byte) (categories []string, err error) {
	err = eachOfPayload(data, func(element jsontext.Value) {
		var category string
		if json.Unmarshal(element, &category) == nil && category != "" {
			categories = append(categories, category)
		}
	})
	if len(categories) > maxCategories {
		return nil, fmt.Errorf("it is past the limit of %d categories", maxCategories)
	}
	return categories, err
}

// parsePlugins skips what is no plugin, as a mirror lists every file in a folder.
func parsePlugins(data []byte, category string, visit func(listed)) error {
	return eachOfPayload(data, func(element jsontext.Value) {
		var node struct {
			Name string `json:"name"`
			Size int64  `json:"size"`
			Type string `json:"node_type"`
			URL  string `json:"url"`
		}
		if json.Unmarshal(element, &node) != nil || node.Type != "FILE" || node.URL == "" || node.Size <= 0 || node.Size >= maxFileBytes {
			return
		}
		plugin, _ := edgeless.ParsePlugin(node.Name)
		if isVersion(plugin.Version) && strings.EqualFold(plugin.Extension, ".7z") && !strings.ContainsAny(node.Name, `/\`) {
			visit(listed{plugin, category, escapeURL(node.URL, node.Name), node.Size})
		}
	})
}

// escapeURL mends a URL that the server joined from raw names, in which + & # and % stand for themselves.
func escapeURL(raw, file string) string {
	const redirect = "/redirect?path="
	front, endsRaw := strings.CutSuffix(raw, file)
	if !endsRaw {
		return raw
	}
	if base, folder, found := strings.Cut(front, redirect); found && !isEscaped(folder) {
		front = base + redirect + address.EscapePath(folder)
	}
	return front + address.EscapePath(file)
}

func isEscaped(s string) bool {
	plain, err := url.QueryUnescape(s)
	return err == nil && plain != s && !strings.ContainsFunc(s, func(r rune) bool { return r <= ' ' || r > '~' })
}
