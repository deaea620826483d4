package config

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"downloader/internal/address"
	"downloader/internal/names/ini"
	"downloader/internal/names/text"
)

// A tolerable mistake leaves the setting at its default, with a warning.
type tolerable struct{ error }

// settings are the keys of [MiSTer].
var settings = map[string]func(c *Config, value string) error{
	"base_path":        setBasePath,
	"base_system_path": setSystemPath,
	"filter":           func(c *Config, v string) error { c.Filter = &v; return nil },
	excludeKey:         func(c *Config, v string) error { addGlobs(&c.Exclude, v); return nil },
	"max_removals":     setMaxRemovals,
	"file_checking":    setFileChecking,
	"storage_priority": setStoragePriority,
	"allow_delete":     setAllowDelete,
	"allow_reboot":     setAllowReboot,
	"update_linux":     func(c *Config, v string) error { return setBool(&c.UpdateLinux, v) },
	"verbose":          func(c *Config, v string) error { return setBool(&c.Verbose, v) },
	"bench":            func(c *Config, v string) error { return setBool(&c.Bench, v) },
	"default_database": setDefaultDatabase,
	"rotate_logs":      func(c *Config, v string) error { return setBool(&c.RotateLogs, v) },

	"minimum_system_free_space_mb":   func(c *Config, v string) error { return setMegabytes(&c.SystemReserve, v) },
	"minimum_external_free_space_mb": func(c *Config, v string) error { return setMegabytes(&c.ExternalReserve, v) },
	"undo_mb":                        setUndoSize,
	"downloader_timeout":             func(c *Config, v string) error { return setNumber(&c.Timeout, v, 1, time.Second) },
	"downloader_retries":             func(c *Config, v string) error { return setNumber(&c.Retries, v, 0, 1) },
	"downloader_threads_limit":       func(c *Config, v string) error { return setNumber(&c.MaxRequests, v, 0, 1) },

	"limit_rate":       setRate,
	"http_proxy":       setProxy,
	"schedule":         setSchedule,
	"schedule_jitter":  setJitter,
	"mirror":           func(c *Config, v string) error { c.Mirror = location(c.Path, v); return nil },
	"edgeless_version": func(c *Config, v string) error { c.EdgelessVersion = v; return nil },

	// afterRunOf reads these two.
	"after_run":         func(*Config, string) error { return nil },
	"after_run_timeout": func(_ *Config, v string) error { return setAfterRunLimit(new(time.Duration), v) },
}

// retired keys are still found in real files and have no effect in any current downloader.
var retired = []string{"parallel_update", "downloader_size_mb_limit", "downloader_process_limit", "url_safe_characters", "check_manually_deleted_files", "zip_file_count_threshold", "zip_accumulated_mb_threshold"}

func keys() ini.Keys {
	return ini.Keys{Known: slices.AppendSeq(slices.Collect(maps.Keys(settings)), maps.Keys(databaseKeys)), Lists: listKeys}
}

func (c *Config) applySettings(file ini.File) error {
	inherited, own := file.Pairs(defaultSection), file.Pairs(settingsSection)
	c.warnOfKeys(inherited, func(key string) bool { return settings[key] != nil || databaseKeys[key] != nil })
	c.warnOfKeys(own, func(key string) bool { return settings[key] != nil })
	for _, p := range slices.Concat(inherited, own) {
		set := settings[p.Key]
		if set == nil {
			continue
		}
		err := set(c, ini.Unquote(p.Value))
		if mistake, ok := errors.AsType[cautious](err); ok {
			c.warnf("%s: %s: %v; %s until it is corrected", p.Position, p.Key, err, mistake.outcome)
		} else if errors.As(err, new(tolerable)) {
			c.warnf("%s: %s: %v; using the default", p.Position, p.Key, err)
		} else if err != nil {
			return fmt.Errorf("%s: %s: %w", p.Position, p.Key, err)
		}
	}
	return nil
}

// warnOfKeys names the keys of one section that have no effect there.
func (c *Config) warnOfKeys(pairs []ini.Pair, belongs func(key string) bool) {
	earlier := map[string]ini.Pair{}
	for _, p := range pairs {
		first, repeated := earlier[p.Key]
		switch {
		case belongs(p.Key):
			if repeated && !slices.Contains(listKeys, p.Key) && ini.Unquote(first.Value) != ini.Unquote(p.Value) {
				c.warnf("%s: %s replaces the value on line %d", p.Position, p.Key, first.Line)
			}
		case settings[p.Key] != nil:
			c.warnf("%s: %s has no effect here; move it to [MiSTer]", p.Position, p.Key)
		case databaseKeys[p.Key] != nil:
			c.warnf("%s: %s has no effect here; move it to a database's section", p.Position, p.Key)
		case slices.Contains(retired, p.Key):
			c.warnf("%s: %s is no longer used; remove it", p.Position, p.Key)
		default:
			c.warnf("%s: unknown key %q%s", p.Position, text.Shorten(p.Key), text.Suggest(p.Key, keys().Known))
		}
		earlier[p.Key] = p
	}
}

func setDefaultDatabase(c *Config, value string) error {
	on := true
	err := setBool(&on, value)
	c.withoutDefault = !on
	return err
}

func (c *Config) setFolder(into *string, value string) error {
	if value == "" {
		return tolerable{errors.New("it is empty")}
	}
	*into = absolute(filepath.Dir(c.Path), value)
	return nil
}

func setBasePath(c *Config, value string) error {
	c.writtenBase = cmp.Or(value, c.writtenBase)
	return c.setFolder(&c.BasePath, value)
}

func setSystemPath(c *Config, value string) error {
	c.writtenSystem = cmp.Or(value, c.writtenSystem)
	return c.setFolder(&c.SystemPath, value)
}

// location keeps a URL, and resolves a local path against the INI that names it.
func location(file, value string) string {
	if value == "" || strings.Contains(value, "://") {
		return value
	}
	return absolute(filepath.Dir(file), value)
}

func setBool(into *bool, value string) error {
	switch strings.ToLower(value) {
	case "true", "yes", "on", "1", "y", "t", "always", "enabled":
		*into = true
	case "false", "no", "off", "0", "n", "f", "never", "none", "disabled":
		*into = false
	default:
		return fmt.Errorf("%q is neither true nor false", value)
	}
	return nil
}

func setNumber[T ~int | ~int64](into *T, value string, least int64, unit T) error {
	n, err := strconv.ParseInt(strings.ReplaceAll(value, "_", ""), 10, 64)
	if err != nil || n < least {
		return tolerable{fmt.Errorf("%q is not a whole number of %d or more", value, least)}
	}
	*into = T(min(n, math.MaxInt32)) * unit // The cap keeps every unit from overflowing.
	return nil
}

func setFileChecking(c *Config, value string) error {
	names := []string{Balanced: "balanced", Fastest: "fastest", Exhaustive: "exhaustive", VerifyIntegrity: "verify_integrity"}
	mode := slices.Index(names, strings.ToLower(value))
	if mode < 0 {
		return tolerable{fmt.Errorf("%q is not one of %s", value, strings.Join(names, ", "))}
	}
	c.FileChecking = FileChecking(mode)
	return nil
}

func setStoragePriority(c *Config, value string) error {
	switch strings.ToLower(value) {
	case "prefer_sd":
		c.StoragePriority = PreferSD
	case "prefer_external":
		c.StoragePriority = PreferExternal
	case "off", "false", "no", "n", "f", "0", "never", "none", "disabled", "base_path":
		c.StoragePriority = BaseOnly
	default:
		return tolerable{fmt.Errorf("%q is not one of prefer_sd, prefer_external, off", value)}
	}
	return nil
}

func setRate(c *Config, value string) error {
	number, unit := strings.ToLower(value), 1.0
	for _, suffix := range []string{"/s", "b", "i"} {
		number = strings.TrimSuffix(number, suffix)
	}
	for i, prefix := range []string{"k", "m", "g"} {
		if rest, found := strings.CutSuffix(number, prefix); found {
			number, unit = rest, math.Pow(1024, float64(i+1))
			break
		}
	}
	n, err := strconv.ParseFloat(ini.Trim(number), 64)
	if rate := n * unit; value == "" || err == nil && (rate == 0 || rate >= 1 && rate < 1<<50) {
		c.BytesPerSecond = int64(rate)
		return nil
	}
	return tolerable{fmt.Errorf("%q is not a rate in bytes a second, such as 500K or 2M", value)}
}

func setProxy(c *Config, value string) error {
	c.HTTPProxy = ""
	if value == "" {
		return nil
	}
	proxy, err := address.ParseProxy(value)
	if err == nil {
		c.HTTPProxy = proxy.String()
	}
	return err
}
