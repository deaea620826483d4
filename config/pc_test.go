package config

import (
	"errors"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
)

// onCard writes an INI into a folder that has a MiSTer's firmware. Loading opens none of the paths that it names.
func onCard(t *testing.T, name, settings string) (card string, from Sources) {
	card = t.TempDir()
	from = Sources{Path: filepath.Join(card, name), Getenv: environment()}
	if err := errors.Join(os.WriteFile(filepath.Join(card, "MiSTer"), nil, 0o666), os.MkdirAll(filepath.Dir(from.Path), 0o777),
		os.WriteFile(from.Path, []byte("[MiSTer]\n"+settings), 0o666)); err != nil {
		t.Fatal(err)
	}
	return card, from
}

func TestMediaFatIsTheCardOfTheINI(t *testing.T) {
	for _, c := range []struct{ ini, settings, base, system string }{
		{defaultName, "base_path = /media/fat", "", ""},
		{defaultName, "base_path = /media/fat/\nbase_system_path = /media//fat", "", ""},
		{defaultName, "base_path = /media/fat/all", "all", ""},
		{defaultName, "base_path = /media/fat/cifs2", "cifs2", ""},
		{defaultName, "base_path = all\nbase_system_path = /media/fat/system", "all", "system"},
		{"Scripts/other.ini", "base_path = /media/fat", "", ""},
	} {
		card, from := onCard(t, c.ini, c.settings)
		got, err := Load(from)
		if err != nil {
			t.Fatalf("%q: %v", c.settings, err)
		}
		if got.BasePath != filepath.Join(card, c.base) || got.SystemPath != filepath.Join(card, c.system) || got.FormerSystemPath != "" {
			t.Errorf("%q in %s: %q, %q, %q", c.settings, card, got.BasePath, got.SystemPath, got.FormerSystemPath)
		}
	}
}

func TestAMistersDriveIsNotSoughtOnAPC(t *testing.T) {
	for _, settings := range []string{"base_path = /media/usb0", "base_system_path = /media/usb5/x", "base_path = /media/fat/cifs"} {
		card, from := onCard(t, defaultName, settings)
		if _, err := Load(from); err == nil || !strings.Contains(err.Error(), "a drive of the MiSTer") {
			t.Errorf("%q: %v", settings, err)
		}
		from.BasePath = card
		if c, err := Load(from); err != nil || c.BasePath != card || c.SystemPath != card {
			t.Errorf("%q with --base-path: %+v, %v", settings, c, err)
		}
	}
}

func TestMediaPathsKeepTheirMeaningElsewhere(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("Windows has no such paths of its own")
	}
	_, from := onCard(t, defaultName, "base_path = /media/usb0\nbase_system_path = /media/fat")
	from.Card = t.TempDir()
	if c, err := Load(from); err != nil || c.BasePath != "/media/usb0" || c.SystemPath != "/media/fat" {
		t.Errorf("on a MiSTer: %+v, %v", c, err)
	}
	if c := mustLoad(t, "[MiSTer]\nbase_path = /media/usb0"); c.BasePath != "/media/usb0" {
		t.Errorf("with an INI that is not on a card: %s", c.BasePath)
	}
	if _, err := load(t, map[string]string{defaultName: "[MiSTer]\nbase_path = /media/fat"}); err == nil || !strings.Contains(err.Error(), "mount the card") {
		t.Errorf("with the card unplugged: %v", err)
	}
}
