package config

import (
	"strings"
	"testing"
)

func TestWordsForValues(t *testing.T) {
	for word, want := range map[string]AllowDelete{"never": DeleteNothing, "None": DeleteNothing, "always": DeleteAll, "all": DeleteAll, "cores": DeleteCores, "2": DeleteCores} {
		if c := mustLoad(t, "[MiSTer]\nallow_delete = "+word); c.AllowDelete != want || c.Warnings != nil {
			t.Errorf("%s gives %d and %q", word, c.AllowDelete, c.Warnings)
		}
	}
	c := mustLoad(t, "[MiSTer]\nallow_reboot = linux\nundo_mb = 2 GB\nminimum_system_free_space_mb = off\nmax_removals = 5\n[mister]\nupdate_linux = never")
	if c.AllowReboot != RebootAfterLinux || c.UndoBytes != 2<<30 || c.SystemReserve != 0 || *c.MaxRemovals != 5 || c.UpdateLinux || c.Warnings != nil {
		t.Errorf("%+v", c)
	}
}

func TestAnUnreadableValueDestroysNothing(t *testing.T) {
	for _, c := range []struct {
		line, variable string
		harmless       func(*Config) bool
	}{
		{"allow_delete = nevr", "", func(c *Config) bool { return c.AllowDelete == DeleteNothing }},
		{"allow_delete =", "", func(c *Config) bool { return c.AllowDelete == DeleteNothing }},
		{"allow_reboot = nope", "", func(c *Config) bool { return c.AllowReboot == RebootNever }},
		{"max_removals = none", "", func(c *Config) bool { return c.MaxRemovals != nil && *c.MaxRemovals == 0 }},
		{"undo_mb = 1,000", "", func(c *Config) bool { return c.UndoBytes > 1<<40 }},
		{"", "ALLOW_REBOOT=nope", func(c *Config) bool { return c.AllowReboot == RebootNever }},
		{"", "UPDATE_LINUX=nope", func(c *Config) bool { return !c.UpdateLinux }},
	} {
		if got := mustLoad(t, "[MiSTer]\n"+c.line, c.variable); !c.harmless(got) || len(got.Warnings) != 1 || !strings.Contains(got.Warnings[0], "until it is corrected") {
			t.Errorf("%s%s gives %+v", c.line, c.variable, got)
		}
	}
}
