package publish

import (
	"fmt"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"github.com/bmatcuk/doublestar/v4"

	"downloader/db"
	"downloader/formats"
	"downloader/internal/tree"
	"downloader/internal/trust/secrets"
)

// parseGlobs readies the exclusions, and the permit for keys. The key that the last build was signed with is never allowed.
func (b *builder) parseGlobs() (err error) {
	if b.excluded, err = tree.ParseGlobs("exclude", b.ExcludeGlobs); err != nil {
		return err
	}
	b.permit = &secrets.Permit{Signers: []string{secrets.OfPublicKey(b.publicKey())}}
	b.permit.Globs, err = tree.ParseGlobs("allow keys in", b.AllowKeys)
	return err
}

func (b *builder) warnOfUnusedGlobs(l *Linter) {
	for _, glob := range b.excluded.Unused() {
		l.warn("exclude "+glob, "it matches nothing; a glob is matched against the whole path inside %s", b.Folder)
	}
}

// isGlob is false for a file that merely has brackets in its name.
func (b *builder) isGlob(recipe packageRecipe) bool {
	_, missing := os.Stat(filepath.Join(b.Folder, recipe.File))
	return missing != nil && strings.ContainsAny(recipe.File, "*?[{")
}

// expandPackages replaces each glob with the packages that it matches. A file that has a table of
// its own, or that an earlier glob matched, is not taken again.
func (b *builder) expandPackages() error {
	if !slices.ContainsFunc(b.Packages, b.isGlob) {
		return nil
	}
	items, err := b.walk()
	if err != nil {
		return err
	}
	var expanded []packageRecipe
	taken := map[string]bool{}
	for _, recipe := range b.Packages {
		if !b.isGlob(recipe) {
			expanded = append(expanded, recipe)
			continue
		}
		if recipe.ID != "" || recipe.Name != "" {
			return fmt.Errorf("the package %s: a glob cannot have an id or name, as each package needs its own; remove it, or name one file", recipe.File)
		}
		before := len(expanded)
		for _, item := range items { // They are sorted, so an asar comes before the files beside it.
			owner, _, _ := strings.Cut(item.Name, ".unpacked/")
			if matches, _ := doublestar.Match(tree.CleanGlob(recipe.File), item.Name); matches && item.Kind == formats.File && !taken[owner] && !taken[item.Name] {
				expanded, taken[item.Name] = append(expanded, recipe.forMatch(item.Name)), true
			}
		}
		if len(expanded) == before {
			return fmt.Errorf("the package %s: it matches no file in %s; correct the glob, or remove its table", recipe.File, b.Folder)
		}
	}
	b.Packages = expanded
	return nil
}

// forMatch puts a match under the target folder, at its path from where the glob's wildcards begin.
func (r packageRecipe) forMatch(name string) packageRecipe {
	fixed, _ := doublestar.SplitPattern(tree.CleanGlob(r.File))
	below := strings.TrimPrefix(name, fixed+"/")
	r.File = name
	switch {
	case r.Target == "":
	case r.Install == "" || r.Install == string(db.AsFile):
		r.Target = path.Join(r.Target, below)
	case r.Install == string(db.Unpacked):
		r.Target = path.Join(r.Target, strings.TrimSuffix(below, path.Ext(below)))
	}
	return r
}
