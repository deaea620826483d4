package config

import (
	"path/filepath"
	"slices"
	"time"

	"downloader/internal/names/ini"
)

// AfterRun is the shell command that follows a run.
type AfterRun struct {
	Command string // "" if there is none
	Folder  string // where it starts
	Limit   time.Duration
}

// LoadAfterRun reads the command from the main INI alone. It stands apart from Load, so that
// the command also hears of a run that a bad setting or drop-in stopped.
func LoadAfterRun(from Sources) (AfterRun, error) {
	path, _ := locate(from)
	path = absolute(".", path)
	file, err := ini.Read(path, keys())
	return afterRunOf(path, file), err
}

func afterRunOf(path string, file ini.File) AfterRun {
	hook := AfterRun{Folder: filepath.Dir(path), Limit: time.Minute}
	for _, p := range slices.Concat(file.Pairs(defaultSection), file.Pairs(settingsSection)) {
		switch p.Key {
		case "after_run":
			hook.Command = ini.Trim(p.Value) // Its quotes are the shell's.
		case "after_run_timeout":
			_ = setAfterRunLimit(&hook.Limit, ini.Unquote(p.Value)) // Load warns of a bad one.
		}
	}
	return hook
}

func setAfterRunLimit(into *time.Duration, value string) error {
	return setNumber(into, value, 1, time.Second)
}
