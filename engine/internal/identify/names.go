package identify

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"downloader/config"
	"downloader/engine/internal/feed"
	"downloader/internal/address"
	"downloader/internal/names/known"
	"downloader/internal/names/sites"
	"downloader/internal/names/text"
)

const (
	officialID = "distribution_mister"
	// mostSuggested is how many names an error offers.
	mostSuggested = 5
)

// byName knows a well-known database, an extension's ID and a mirror's plugin.
func (i Identifier) byName(ctx context.Context, name string, isFolder bool) ([]Finding, error) {
	if variants := known.Named(name); len(variants) > 0 {
		return i.wellKnown(variants)
	}
	if feeds := i.sections("chromium"); sites.IsExtensionID(name) && len(feeds) == 1 {
		return []Finding{withExtension(feeds[0], strings.ToLower(name), true)}, nil
	} else if sites.IsExtensionID(name) {
		return nil, errors.New("that is the ID of an extension; give the link to its page in a store, which says where it comes from")
	}
	var names []string
	for _, d := range known.All() {
		names = append(names, d.Name())
	}
	for _, mirror := range i.sections("edgeless") {
		found, offered, err := i.plugin(ctx, mirror, name)
		if found != nil || err != nil {
			return found, err
		}
		names = append(names, offered...)
	}
	if isFolder {
		return nil, errors.New("that is a folder; give a file in it, or publish it with db build")
	}
	return nil, unknownName(name, names)
}

func (i Identifier) wellKnown(variants []known.Database) ([]Finding, error) {
	chosen := variants[0]
	current, isSetUp := i.Config.Database(chosen.ID)
	switch {
	case len(variants) == 1:
	case isSetUp:
		return []Finding{{Section: current, What: "a well-known database"}}, nil
	case chosen.ID != officialID: // Of that one, the first is what everybody means.
		var titles []string
		for _, variant := range variants {
			titles = append(titles, variant.Title)
		}
		return nil, fmt.Errorf("%s has several variants; add one by its title: %s", chosen.ID, quoted(titles))
	}
	return []Finding{i.database(config.Database{ID: strings.ToLower(chosen.ID), URL: chosen.URL}, "the well-known database "+chosen.Title)}, nil
}

// database lets one variant of a well-known database take the place of another.
func (i Identifier) database(section config.Database, what string) Finding {
	current, isSetUp := i.Config.Database(section.ID)
	switch {
	case !known.Has(section.ID, section.URL):
	case isSetUp && current.URL != section.URL && known.Has(current.ID, current.URL):
		current.URL = section.URL
		return Finding{Section: current, What: what, Amends: true}
	case !isSetUp && section.ID == officialID: // No drop-in may hold it.
		return Finding{Section: section, What: what, Amends: true}
	}
	return Finding{Section: section, What: what}
}

// plugin returns no Finding, but all the names, if the mirror does not have that one.
func (i Identifier) plugin(ctx context.Context, mirror config.Database, name string) (_ []Finding, names []string, err error) {
	location, err := address.Locate(mirror.URL)
	if err != nil {
		return nil, nil, fmt.Errorf("the db_url of %s is malformed: %w", mirror.ID, err)
	}
	asked := mirror
	asked.Plugins, _ = withLine(mirror.Plugins, name)
	answer, err := feed.Asker{Client: i.Client, Section: asked, Location: location}.Ask(ctx)
	if err != nil {
		return nil, nil, fmt.Errorf("that is no well-known database, and the mirror %s cannot be asked for a plugin of that name: %w", mirror.ID, err)
	}
	for _, p := range answer.Plugins(i.Config.BasePath) {
		if !strings.EqualFold(p.Name, name) {
			names = append(names, p.Name)
			continue
		}
		if strings.ContainsAny(p.Name, ",，") {
			return nil, nil, errors.New("a name with a comma cannot be listed in an INI; download the plugin and add its file")
		}
		f := Finding{Section: mirror, What: fmt.Sprintf("the plugin %s %s", p.Name, p.Version), Entry: strings.ToLower(p.Name), Answer: answer}
		f.Section.Plugins, f.Amends = withLine(mirror.Plugins, p.Name)
		return []Finding{f}, nil, nil
	}
	return nil, names, nil
}

// withLine adds an item to a list that lacks it.
func withLine(list, item string) (_ string, added bool) {
	if slices.ContainsFunc(strings.Split(list, "\n"), func(line string) bool { return strings.EqualFold(line, item) }) {
		return list, false
	}
	return strings.TrimPrefix(list+"\n"+item, "\n"), true
}

// unknownName does not repeat what was typed, as that may be a URL with a password and no scheme.
func unknownName(typed string, names []string) error {
	const takes = "add takes a URL that starts with https:// or http://, a file that exists, or a name that search or list known shows"
	typed = strings.ToLower(typed)
	var lowered, similar []string
	for _, name := range names {
		lowered = append(lowered, strings.ToLower(name))
		if len(typed) > 2 && strings.Contains(strings.ToLower(name), typed) && len(similar) < mostSuggested {
			similar = append(similar, name)
		}
	}
	if nearest := text.Nearest(typed, lowered); similar == nil && nearest != "" {
		similar = []string{names[slices.Index(lowered, nearest)]}
	}
	if similar == nil {
		return errors.New(takes)
	}
	return fmt.Errorf("%s; did you mean %s?", takes, quoted(similar))
}

func quoted(names []string) string {
	list := make([]string, len(names))
	for i, name := range names {
		list[i] = fmt.Sprintf("%q", text.Shorten(name))
	}
	return strings.Join(list, " or ")
}
