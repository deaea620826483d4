package publish

import (
	"os"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"downloader/internal/names/relpath"
	"downloader/internal/names/text"
	"downloader/internal/tree"
)

// These make a repository from theypsilon/DB-Template_MiSTer give the files that the template publishes of it.

// placeholders keep a folder in git that would otherwise be empty.
var placeholders = []string{".gitkeep", ".delme"}

// isForRepository reports whether a path serves the repository itself, as do its notes and the scripts at its top.
func isForRepository(name string) bool {
	lower := strings.ToLower(name)
	atTop := !strings.Contains(name, "/")
	return atTop && (slices.Contains([]string{"readme.md", "license", externalList}, lower) || path.Ext(name) == ".sh") ||
		relpath.IsMacLitter(name) || path.Base(lower) == "desktop.ini"
}

func isPlaceholder(name string) bool { return slices.Contains(placeholders, path.Base(name)) }

// ignoredByWorkflow lists the folders that a repository's workflow tells the template to leave out.
func ignoredByWorkflow(repository string) (ignored []string) {
	setting := regexp.MustCompile(`(?m)^\s*FINDER_IGNORE:([^#\n]*)`)
	folder := filepath.Join(repository, ".github", "workflows")
	entries, _ := os.ReadDir(folder) // Most repositories have no such setting.
	for _, entry := range entries {
		workflow, _ := os.ReadFile(filepath.Join(folder, entry.Name()))
		for _, match := range setting.FindAllSubmatch(text.Plain(workflow), -1) {
			for name := range strings.FieldsSeq(strings.Trim(string(match[1]), ` "'`)) {
				ignored = append(ignored, path.Clean(name))
			}
		}
	}
	return ignored
}

// withoutCaseTwins keeps the first of the files that a card would take for one. Git holds them all, and the template publishes only that.
func (b *builder) withoutCaseTwins(items []tree.Item) []tree.Item {
	first := map[string]string{}
	return slices.DeleteFunc(items, func(item tree.Item) bool {
		kept, isTwin := first[relpath.Key(item.Name)]
		if isTwin {
			b.findings = append(b.findings, Finding{"warning", item.Name, "it is left out, as it differs from " + kept + " only in case or a final dot"})
		} else {
			first[relpath.Key(item.Name)] = item.Name
		}
		return isTwin
	})
}
