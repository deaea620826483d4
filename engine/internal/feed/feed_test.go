package feed

import (
	"context"
	"fmt"
	"net/url"
	"slices"
	"strings"
	"testing"

	"downloader/db"
	"downloader/internal/address"
	"downloader/internal/content"
	"downloader/internal/names/relpath"
)

const (
	someID = "abcdefghijklmnopabcdefghijklmnop"
	root   = `<gupdate xmlns="` + namespace + `" protocol="2.0">`
)

var base = &url.URL{Scheme: "https", Host: "example.org", Path: "/api", RawQuery: "token=1"}

func answering(answers ...string) Getter {
	return func(context.Context, string) ([]byte, error) {
		answer := answers[0]
		if len(answers) > 1 {
			answers = answers[1:]
		}
		return []byte(answer), nil
	}
}

func read(t *testing.T, ask func(context.Context, Getter) (offering, error), card Card, get Getter) (*Listing, error) {
	offered, err := ask(t.Context(), get)
	if err != nil {
		return nil, err
	}
	return offered.Judge(card)
}

func TestEachQueryIsAsShortAsABrowsers(t *testing.T) {
	var ids string
	var want []string
	for i := range 60 {
		ids += fmt.Sprintf("%032d\n", i)
		want = append(want, fmt.Sprintf("id=%032d&v=0.0.0.0&uc", i))
	}
	var asked []string
	requests := 0
	_, err := Chromium{URL: base, Extensions: ids, Browser: "99.1"}.ask(t.Context(), func(_ context.Context, raw string) ([]byte, error) {
		u, err := url.Parse(raw)
		query := u.Query()
		asked, requests = append(asked, query["x"]...), requests+1
		query.Del("x")
		if len(raw) > 2000 || query.Encode() != "acceptformat=crx3&prodversion=99.1&token=1" {
			t.Errorf("it asked for %s", raw)
		}
		return []byte(root + "</gupdate>"), err
	})
	if err != nil || requests != 2 || !slices.Equal(asked, want) {
		t.Fatal(err, requests, asked)
	}
}

var manifests = map[string]string{
	root + `<daystart/><app appid="` + someID + `"><updatecheck codebase="https://example.org/x" version="1"/></app></gupdate>`:                                                        "",
	"\ufeff" + `<g:gupdate xmlns:g="` + namespace + `" protocol="2.0"><g:app appid="` + someID + `"><g:updatecheck codebase="https://example.org/x" version="1"/></g:app></g:gupdate>`: "",

	`<gupdate protocol="2.0"/>`:                                                 "namespace",
	`<gupdate xmlns="` + namespace + `" protocol="3.0"/>`:                       "protocol",
	`<!DOCTYPE a [<!ENTITY e "text">]>` + root + `<app appid="&e;"/></gupdate>`: "entity",
	root + strings.Repeat("<a>", maxNesting):                                    "levels of nesting",
	root + strings.Repeat("<app/>", maxItems+1):                                 "20,000 items",
}

func TestManifests(t *testing.T) {
	for text, problem := range manifests {
		apps, err := parseManifest([]byte(text))
		if problem == "" && (err != nil || len(apps) != 1 || apps[0].version != "1") || problem != "" && !strings.Contains(fmt.Sprint(err), problem) {
			t.Errorf("%.100q: %v", text, err)
		}
	}
}

func TestAMirrorsListsHaveLimits(t *testing.T) {
	list := func(n int) string { return `{"payload": ["a"` + strings.Repeat(`,"a"`, n-1) + `]}` }
	for problem, answers := range map[string][]string{
		"200 categories": {list(maxCategories + 1)}, "20,000 items": {list(1), list(maxItems + 1)}, "list as its payload": {list(1), `{"msg": "down"}`},
	} {
		if _, err := (Edgeless{URL: base}).ask(t.Context(), answering(answers...)); !strings.Contains(fmt.Sprint(err), problem) {
			t.Errorf("%v, want %s", err, problem)
		}
	}
}

func TestAMirrorsURLsAreEscapedOnce(t *testing.T) {
	for _, file := range []string{"C++ & 某 #1 100%41_1_x.7z", "plain_1_x.7z"} {
		path := "插件包/a+b c/" + file
		for _, written := range []string{path, url.QueryEscape(path), address.EscapePath(path)} {
			u, err := address.Parse(escapeURL("https://example.org/redirect?path="+written, file))
			if err != nil || u.Query().Get("path") != path {
				t.Errorf("%s: %v, %v", written, u, err)
			}
		}
	}
}

func TestOfTwoVersionsThatAKillLeftTheNewerStays(t *testing.T) {
	for _, listed := range []string{"", `{"name": "a_10_x.7z", "size": 1, "node_type": "FILE", "url": "https://example.org/x"}`} {
		card := Card{IsMirror: true}
		for _, name := range []string{"a_9_x.7z", "a_10_x.7z"} {
			path := "Edgeless/Resource/" + name
			card.Installed = append(card.Installed, File{"a", path, content.ID{MD5: content.Sum{1}, Size: 1}})
		}
		l, err := read(t, Edgeless{URL: base, Plugins: "a"}.ask, card, answering(`{"payload": ["c"]}`, `{"payload": [`+listed+`]}`))
		if err != nil || len(l.items) != 1 || l.items[0].Version != "10" || l.items[0].known.MD5 != (content.Sum{1}) {
			t.Errorf("%+v, %v", l, err)
		}
	}
}

// checkListing fails unless every package that would be fetched is public, and has a name that stays in its folder.
func checkListing(t *testing.T, l *Listing) (fetched int) {
	parsed, err := l.Database(db.Origin{ID: "feed", URL: base}, 1)
	if err != nil {
		return 0
	}
	for _, pkg := range parsed.Packages {
		if pkg.Problem != nil {
			continue
		}
		u, err := url.Parse(pkg.File.URL)
		fetched++
		if err != nil || address.Check(u, address.Public) != nil || !pkg.Unhashed() || strings.ContainsAny(pkg.Name+pkg.Version+pkg.Author, `/\`) ||
			pkg.Target != "" && relpath.Check(pkg.Target) != nil {
			t.Fatalf("%+v", pkg)
		}
	}
	return fetched
}

func TestAPublicFeedNamesNothingNearer(t *testing.T) {
	for _, target := range []string{"https://example.org/x", "http://127.0.0.1/x", "file:///x"} {
		extensions, errA := read(t, Chromium{URL: base, Extensions: someID}.ask, Card{IsMirror: true},
			answering(root+`<app appid="`+someID+`"><updatecheck codebase="`+target+`" version="1"/></app></gupdate>`))
		plugins, errB := read(t, Edgeless{URL: base, Plugins: "a"}.ask, Card{IsMirror: true},
			answering(`{"payload": ["c"]}`, `{"payload": [{"name": "a_1_x.7z", "size": 1, "node_type": "FILE", "url": "`+target+`"}]}`))
		if errA != nil || errB != nil {
			t.Fatal(errA, errB)
		}
		if got := []int{checkListing(t, extensions), checkListing(t, plugins)}; slices.Equal(got, []int{1, 1}) != strings.HasPrefix(target, "https") {
			t.Errorf("%s: %v", target, got)
		}
	}
}

func FuzzChromium(f *testing.F) {
	for text := range manifests {
		f.Add(text[:min(len(text), 1000)])
	}
	f.Fuzz(func(t *testing.T, answer string) {
		if l, err := read(t, Chromium{URL: base, Extensions: someID}.ask, Card{IsMirror: true}, answering(answer)); err == nil {
			checkListing(t, l)
		}
	})
}

func FuzzEdgeless(f *testing.F) {
	f.Add(`{"payload": ["工具"]}`, `{"payload": [{"name": "a_1.0_x.7z", "size": 1, "node_type": "FILE", "url": "https://example.org/redirect?path=工具/a_1.0_x.7z"}]}`)
	f.Fuzz(func(t *testing.T, categories, plugins string) {
		if l, err := read(t, Edgeless{URL: base, Plugins: "a"}.ask, Card{IsMirror: true}, answering(categories, plugins)); err == nil {
			checkListing(t, l)
		}
	})
}
