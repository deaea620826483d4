package config

import (
	"os"
	"path/filepath"
	"testing"
)

func TestADoubledPercentSignIsOne(t *testing.T) {
	const kept = "[main]\ndb_url = http://h.test/a%%20b%20c%%%%\ndescription = 100%%\n  of 50%%\n"
	c := mustLoad(t, "[gone]\ndb_url = http://h.test/%%41\n"+kept)
	if d, _ := c.Database("main"); d.URL != "http://h.test/a%20b%20c%%" || d.Description != "100% of 50%" {
		t.Errorf("%+v", d)
	}
	// The original refuses a single one, so an edit must leave them doubled.
	if edits, err := c.Without([]string{"gone"}); err != nil || len(edits) != 1 || string(edits[0].Content) != kept {
		t.Errorf("%+v, %v", edits, err)
	}
}

func TestALocalDatabaseIsAlsoLookedForInTheWorkingFolder(t *testing.T) {
	working := t.TempDir()
	t.Chdir(working)
	for _, name := range []string{"both.json", "working.json"} {
		if err := os.WriteFile(name, nil, 0o666); err != nil {
			t.Fatal(err)
		}
	}
	c, err := load(t, map[string]string{
		defaultName: "[both]\ndb_url = both.json\n[working]\ndb_url = working.json\n[neither]\ndb_url = neither.json\n",
		"both.json": "",
	})
	if err != nil {
		t.Fatal(err)
	}
	for id, folder := range map[string]string{"both": filepath.Dir(c.Path), "working": working, "neither": filepath.Dir(c.Path)} {
		if d, _ := c.Database(id); d.URL != filepath.Join(folder, id+".json") {
			t.Errorf("%s is at %s, not in %s", id, d.URL, folder)
		}
	}
}
