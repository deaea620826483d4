package engine_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	. "downloader/internal/dev/testworld"
)

// The card in testdata/state-v1-feeds follows the database main and the feed ext. It has had a whole
// run, a hold, an update that was interrupted before late.txt came, and a run that finished that
// update. It was at /card. Released programs left such cards, so the fixture must never change.
const (
	feedFixture          = "../testdata/state-v1-feeds"
	feedFixtureSite      = "http://site.test"
	feedFixtureID        = "kfcmpoainjhjlpimhdnggiikdcdlgkdn"
	feedFixtureExtension = "extensions/" + feedFixtureID + ".crx"
	feedFixtureFirstCRX  = "Scripts/.config/downloader/state/undo/2/i4qbguus2"
)

var (
	feedFixtureFirst = Files{"cores/a_1.rbf": "core 1", "changed.txt": "one", "held.txt": "held"}
	feedFixtureNow   = Files{"cores/a_2.rbf": "core 2", "changed.txt": "two", "held.txt": "held", "late.txt": "late"}
)

// A feedCard is a copy of that fixture, with servers that offer what its last run saw.
type feedCard struct {
	*World
	first, second release
}

func openFeedCard(t *testing.T) *feedCard {
	c := &feedCard{World: world(t)}
	c.Must(os.CopyFS(c.Card, os.DirFS(feedFixture)))
	c.first = release{feedFixtureID, "1", c.Contents(filepath.Join(feedFixture, feedFixtureFirstCRX))}
	c.second = release{feedFixtureID, "2", c.Contents(filepath.Join(feedFixture, feedFixtureExtension))}
	// The state has a hash of each section, URL and all. With the site as a proxy, the URLs stay the same.
	c.Env["HTTP_PROXY"] = c.Site.URL
	c.follow("")
	publishRelative(c.World, feedFixtureNow.With(Files{"held.txt": "not held"}))
	c.offer(c.second)
	return c
}

func (c *feedCard) follow(more string) {
	c.Configure(fmt.Sprintf("[main]\ndb_url = %[1]s/main.json\n[ext]\ndb_type = chromium\ndb_url = %[1]s/updates.xml\nextensions = %s\n%s", feedFixtureSite, feedFixtureID, more))
}

func (c *feedCard) offer(r release) {
	serveManifest(c.World, strings.Replace(r.app(c.World, ""), c.Site.URL, feedFixtureSite, 1))
}

func (c *feedCard) record(name string) string {
	return c.Contents(filepath.Join(c.Card, "Scripts/.config/downloader", name))
}

// syncWithoutDownloads runs a command that must find the state sound and fetch no file.
func (c *feedCard) syncWithoutDownloads(args ...string) {
	c.Helper()
	result := c.Sync(args...)
	fetchesFiles(c.World, result, 0)
	if hits := result.Hits.For("/files/"); len(hits) > 0 || strings.Contains(result.Output, "is damaged") {
		c.Fatalf("it asked for %+v:\n%s", hits, result.Output)
	}
}

func TestStateOfFormat1WithAFeedOpens(t *testing.T) {
	for name, test := range map[string]func(*feedCard){
		"nothing is fetched again": func(c *feedCard) {
			c.syncWithoutDownloads()
			c.syncWithoutDownloads("verify")
			c.Holds(feedFixtureNow.With(c.second.files()))
		},
		"the feed's learned hashes let its package move without a download": func(c *feedCard) {
			c.follow("target_folder = moved")
			c.syncWithoutDownloads()
			c.Holds(feedFixtureNow.With(Files{"moved/" + feedFixtureID + ".crx": c.second.data}))
		},
		"the package stays when the feed omits it or offers an older one": func(c *feedCard) {
			serveManifest(c.World)
			c.Sync().Says("the feed does not list it")
			c.offer(c.first)
			c.Run().Exits(20).Says("lower than the installed 2")
			c.Holds(feedFixtureNow.With(c.second.files()))
		},
		"its files are tracked, and its hold stands": func(c *feedCard) {
			c.PublishFiles(nil)
			c.syncWithoutDownloads()
			c.Holds(c.second.files().With(Files{"held.txt": "held"}))
			c.Sync("uninstall", "ext")
			c.Holds(Files{"held.txt": "held"})
		},
		"its hold can be released": func(c *feedCard) {
			c.Sync("release", "held.txt")
			c.Sync()
			c.Holds(feedFixtureNow.With(c.second.files()).With(Files{"held.txt": "not held"}))
		},
		"its history names the changes": func(c *feedCard) {
			c.Sync("history", "--verbose").Says(
				"added    held.txt", "added    "+feedFixtureExtension,
				"added    cores/a_2.rbf", "replaced changed.txt", "replaced "+feedFixtureExtension,
				"removed  cores/a_1.rbf", "added    late.txt", "Held:\n  held.txt")
		},
		"a rollback undoes both runs of its update": func(c *feedCard) {
			c.Sync("rollback")
			c.Holds(feedFixtureFirst.With(c.first.files()))
			c.syncWithoutDownloads()
			c.Holds(feedFixtureFirst.With(c.first.files()))
		},
		"it keeps its ID": func(c *feedCard) {
			before := c.record("state/id")
			c.Sync()
			if after := c.record("state/id"); after != before {
				c.Errorf("the ID was %q, and is %q", before, after)
			}
		},
		// A store that the original wrote would be left as it is, with the old base path.
		"its notes show that the exported store is its own": func(c *feedCard) {
			c.Sync()
			if store := c.record("downloader.json"); !strings.Contains(store, `"base_path":`+c.JSON(c.Card)) || !strings.Contains(store, `"late.txt"`) {
				c.Errorf("the store is %s", store)
			}
		},
	} {
		t.Run(name, func(t *testing.T) { test(openFeedCard(t)) })
	}
}
