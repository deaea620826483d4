package config

import "testing"

func TestFoldersThatNoBrowserReads(t *testing.T) {
	for _, c := range []struct {
		system, folder string
		warns          bool
	}{
		{"linux", "/home/a/.config/chromium/External Extensions", false},
		{"linux", "/usr/share/google-chrome/extensions", false},
		{"linux", "/home/a/.config/google-chrome/External Extensions", true},
		{"windows", `C:\Extensions`, true},
		{"darwin", "/Library/Application Support/Google/Chrome/External Extensions", true},
		{"windows", "", false},
	} {
		if why := whyUnread(c.system, c.folder); (why != "") != c.warns {
			t.Errorf("%s, %s: %q", c.system, c.folder, why)
		}
	}
}
