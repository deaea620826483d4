// Package sites reads the links that people copy from GitHub and from the browsers' stores,
// and knows the addresses at which those sites answer programs.
package sites

import (
	"net/url"
	"regexp"
	"slices"
	"strings"
	"sync"
)

const rawFiles = "https://raw.githubusercontent.com/"

var repositoryName = sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(`^\w[\w-]*/\.?[\w-][\w.-]*$`) })

// A Repository on GitHub is named OWNER/REPO.
type Repository string

// GitHub returns the repository that a link leads into, or "", and the names in its path after that, still escaped.
func GitHub(link *url.URL) (_ Repository, rest []string) {
	names := strings.Split(strings.Trim(link.EscapedPath(), "/"), "/")
	if strings.TrimPrefix(strings.ToLower(link.Host), "www.") != "github.com" || len(names) < 2 {
		return "", nil
	}
	name := names[0] + "/" + strings.TrimSuffix(names[1], ".git")
	if !repositoryName().MatchString(name) {
		return "", nil
	}
	return Repository(name), names[2:]
}

// Page is the link that people know.
func (r Repository) Page() string { return "https://github.com/" + string(r) }

// API is the address of a part of the repository in GitHub's REST interface.
func (r Repository) API(part string) string {
	return "https://api.github.com/repos/" + string(r) + "/" + part
}

// Raw is the address of a file's bytes, given its branch and path.
func (r Repository) Raw(names ...string) string {
	return rawFiles + string(r) + "/" + strings.Join(names, "/")
}

// A Store offers browser extensions.
type Store struct {
	ID        string // of the section that follows it
	UpdateURL string

	pages []string
}

var stores = []Store{
	{"chrome_web_store", "https://clients2.google.com/service/update2/crx", []string{"chromewebstore.google.com/detail/", "chrome.google.com/webstore/detail/"}},
	{"edge_add_ons", "https://edge.microsoft.com/extensionwebstorebase/v1/crx", []string{"microsoftedge.microsoft.com/addons/detail/"}},
}

// StoreOf returns the store that a link is a page of, if any, and the extension's ID, if the link has one.
func StoreOf(link *url.URL) (_ *Store, extension string) {
	page := strings.ToLower(link.Host + link.Path)
	for i, store := range stores {
		if !slices.ContainsFunc(store.pages, func(start string) bool { return strings.HasPrefix(page, start) }) {
			continue
		}
		for name := range strings.SplitSeq(page, "/") {
			if IsExtensionID(name) {
				extension = name
			}
		}
		return &stores[i], extension
	}
	return nil, ""
}

// IsBareLink reports whether something is a link to GitHub or a store but for its scheme, which browsers leave out.
func IsBareLink(typed string) bool {
	link, err := url.Parse("https://" + typed)
	if err != nil {
		return false
	}
	repository, _ := GitHub(link)
	store, _ := StoreOf(link)
	return link.User == nil && (repository != "" || store != nil)
}

// IsExtensionID reports whether a word is 32 letters from a to p, in any case.
func IsExtensionID(word string) bool {
	return len(word) == 32 && strings.Trim(strings.ToLower(word), "abcdefghijklmnop") == ""
}
