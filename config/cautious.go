package config

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"downloader/internal/names/ini"
)

// A cautious mistake is an unreadable value of a key whose default could destroy what the user
// meant to keep. The setting has been given its most harmless value instead, with a warning.
type cautious struct {
	error
	outcome string
}

func setAllowDelete(c *Config, value string) error {
	return setLevel(&c.AllowDelete, value, "no file is removed", "cores", "rbf", ".rbf")
}

func setAllowReboot(c *Config, value string) error {
	return setLevel(&c.AllowReboot, value, "there is no reboot", "linux")
}

// setLevel reads 0, 1 or 2, or a word for one. never says what 0 means.
func setLevel[T ~int](into *T, value, never string, wordsForTwo ...string) error {
	*into = 0
	word, on := strings.ToLower(value), false
	level, err := strconv.Atoi(value)
	switch {
	case err == nil && (level < 0 || level > 2):
		return fmt.Errorf("%d is not 0, 1 or 2", level)
	case err == nil:
		*into = T(level)
	case slices.Contains(wordsForTwo, word):
		*into = 2
	case word != "all" && setBool(&on, word) != nil:
		return cautious{fmt.Errorf("%q is not 0 (never), 1 (always) or 2 (%s)", value, wordsForTwo[0]), never}
	case on || word == "all":
		*into = 1
	}
	return nil
}

func setMaxRemovals(c *Config, value string) error {
	c.MaxRemovals = nil
	if value == "" || strings.EqualFold(value, "unlimited") {
		return nil
	}
	// Words such as "none" and "off" could mean no limit or no removals.
	c.MaxRemovals = new(0)
	if err := setNumber(c.MaxRemovals, value, 0, 1); err != nil {
		return cautious{fmt.Errorf("%q is neither a whole number nor unlimited", value), "no file is removed"}
	}
	return nil
}

func setUndoSize(c *Config, value string) error {
	if err := setMegabytes(&c.UndoBytes, value); err != nil {
		c.UndoBytes = math.MaxInt32 << 20 // The default could be less than the undo area holds.
		return cautious{err, "old versions are given up only when a disk needs the room"}
	}
	return nil
}

// setMegabytes also takes a unit, and a word for none.
func setMegabytes(into *int64, value string) error {
	if on := true; setBool(&on, value) == nil && !on {
		*into = 0
		return nil
	}
	number, unit := strings.TrimSuffix(strings.ToLower(value), "ib"), int64(1<<20)
	for _, suffix := range []string{"gb", "g", "mb", "m"} {
		if rest, found := strings.CutSuffix(number, suffix); found {
			number = ini.Trim(rest)
			if suffix[0] == 'g' {
				unit = 1 << 30
			}
			break
		}
	}
	if setNumber(into, number, 0, unit) != nil {
		return tolerable{fmt.Errorf("%q is not a size such as 512 or 2G", value)}
	}
	return nil
}
