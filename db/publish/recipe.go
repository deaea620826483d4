package publish

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/BurntSushi/toml"
	"github.com/bmatcuk/doublestar/v4"

	"downloader/db"
	"downloader/formats"
	"downloader/internal/names/text"
	"downloader/internal/tree"
)

// A Recipe says how a folder is published. Its paths are relative to that folder.
type Recipe struct {
	ID            string `toml:"id"`
	BaseURL       string `toml:"base_url"`
	Description   string `toml:"description"`
	DefaultFilter string `toml:"default_filter"`

	// Archives and Selective are folders to bundle, for either way of extracting.
	Archives  []string `toml:"archives"`
	Selective []string `toml:"selective"`

	// ExcludeGlobs match the files and folders to leave out.
	ExcludeGlobs []string `toml:"exclude"`
	// AllowKeys match the private keys that are no secret, and may be published.
	AllowKeys []string `toml:"allow_keys"`

	// Compress and Patches add the shorter forms of each file and package.
	Compress bool `toml:"compress"`
	Patches  bool `toml:"patches"`

	// Mister reads the folder as a repository made from the usual template for MiSTer databases.
	Mister bool `toml:"mister"`

	Rules    []rule          `toml:"rule"`
	Packages []packageRecipe `toml:"package"`
}

// A rule applies to the paths that match its glob. Tags and tangles add up; for the rest, the last rule wins.
type rule struct {
	Glob      string   `toml:"glob"`
	Tags      []string `toml:"tags"`
	Tangle    []string `toml:"tangle"`
	Pext      *bool    `toml:"pext"`
	Overwrite *bool    `toml:"overwrite"`
	Reboot    *bool    `toml:"reboot"`
}

type packageRecipe struct {
	File        string `toml:"file"`
	ID          string `toml:"id"`
	Install     string `toml:"install"`
	Target      string `toml:"target"`
	Description string `toml:"description"`
	Name        string `toml:"name"`
	Version     string `toml:"version"`
	Author      string `toml:"author"`
}

// ReadRecipe reads a recipe, and refuses a key that would otherwise have no effect.
func ReadRecipe(path string) (recipe Recipe, err error) {
	file, err := os.Open(path)
	if err != nil {
		return recipe, err
	}
	defer file.Close()
	meta, err := toml.NewDecoder(text.UTF8(file)).Decode(&recipe)
	for _, key := range meta.Undecoded() {
		err = errors.Join(err, fmt.Errorf("unknown key %s%s", key, text.Suggest(key[len(key)-1], recipeKeys)))
	}
	for _, r := range recipe.Rules {
		if r.Glob == "" || !doublestar.ValidatePattern(r.Glob) {
			err = errors.Join(err, fmt.Errorf("a rule has the glob %q; write one such as Cheats/**", r.Glob))
		}
	}
	if err != nil {
		return recipe, fmt.Errorf("%s: %s", path, strings.ReplaceAll(err.Error(), "\n", "; "))
	}
	return recipe, nil
}

var recipeKeys = strings.Fields("id base_url description default_filter archives selective exclude allow_keys compress patches mister rule package glob tags tangle pext overwrite reboot file install target name version author")

// attributes gives an entry what the rules say of its path, and notes the rules that applied.
func (b *builder) attributes(item tree.Item) (e entry) {
	if b.Mister {
		e = misterEntry(item.Name, item.Path, item.Kind == formats.Folder)
	}
	for i, r := range b.Rules {
		if !doublestar.MatchUnvalidated(r.Glob, item.Name) {
			continue
		}
		b.usedRules[i] = true
		for _, tag := range r.Tags {
			e.Tags = append(e.Tags, db.NormalTerm(tag)) // The original finds only this spelling.
		}
		e.Tangle = append(e.Tangle, r.Tangle...)
		if r.Pext != nil {
			e.Place = map[bool]string{true: "pext"}[*r.Pext]
		}
		if r.Reboot != nil {
			e.Reboot = *r.Reboot
		}
		e.Overwrite = cmp.Or(r.Overwrite, e.Overwrite)
	}
	e.Tags, e.Tangle = distinct(e.Tags), distinct(e.Tangle)
	return e
}

func distinct(list []string) []string { return slices.Compact(slices.Sorted(slices.Values(list))) }
