package config

import (
	"cmp"
	"path/filepath"
	"strings"

	"downloader/internal/names/ini"
)

// chooser is what picked the INI, which decides whether it must exist.
type chooser int

const (
	byNothing chooser = iota
	byFlag
	byFrontEnd
	byDevice
)

func locate(from Sources) (string, chooser) {
	if from.Path != "" {
		return from.Path, byFlag
	}
	if launcher := from.getenv("PC_LAUNCHER"); launcher != "" {
		return filepath.Join(filepath.Dir(launcher), defaultName), byDevice
	}
	if path := from.getenv("DOWNLOADER_INI_PATH"); path != "" {
		return path, byFrontEnd
	}
	if launcher := from.getenv("DOWNLOADER_LAUNCHER_PATH"); launcher != "" {
		return launcherINI(absolute(".", launcher)), byFrontEnd
	}
	if from.Card != "" {
		return from.orCardINI(filepath.Join(from.Card, defaultName)), byDevice
	}
	return from.orCardINI(defaultName), byNothing
}

// launcherINI names the INI after the script, outside the script's Scripts folder.
func launcherINI(script string) string {
	name := withoutExtension(filepath.Base(script)) + ".ini"
	if name == "update.ini" {
		name = defaultName
	}
	parts := strings.Split(filepath.Dir(script), string(filepath.Separator))
	for i := len(parts) - 1; i > 0; i-- {
		if strings.EqualFold(parts[i], "Scripts") {
			parts = append(parts[:i], parts[i+1:]...)
			break
		}
	}
	return filepath.Clean(strings.Join(append(parts, name), string(filepath.Separator)))
}

func withoutExtension(path string) string { return strings.TrimSuffix(path, filepath.Ext(path)) }

// Name is the INI's file name without its extension, which names the log.
func (c *Config) Name() string { return withoutExtension(filepath.Base(c.Path)) }

func (c *Config) applyEnvironment(getenv func(string) string) {
	for _, flag := range []struct {
		name string
		into *bool
	}{
		{"UPDATE_LINUX", &c.UpdateLinux}, {"SKIP_FREE_SPACE_CHECKS", &c.SkipSpaceChecks},
		{"ROTATE_LOGS", &c.RotateLogs}, {"DEBUG", &c.Verbose}, {"FAIL_ON_FILE_ERROR", &c.FailOnFileError},
	} {
		// Launchers pass the word "undefined" to leave UPDATE_LINUX to the INI.
		if value := getenv(flag.name); value != "" && value != "undefined" {
			if err := setBool(flag.into, value); err != nil && flag.into == &c.UpdateLinux {
				c.UpdateLinux = false
				c.warnf("%s: %v; Linux is not updated until it is corrected", flag.name, err)
			} else if err != nil {
				c.warnf("%s is ignored: %v", flag.name, err)
			}
		}
	}
	if value := getenv("ALLOW_REBOOT"); value != "" && value != "undefined" {
		if err := setAllowReboot(c, value); err != nil {
			c.warnf("ALLOW_REBOOT: %v; there is no reboot until it is corrected", err)
		}
	}
	level := strings.ToLower(getenv("LOGLEVEL"))
	c.Verbose = c.Verbose && !strings.Contains(level, "info") || strings.Contains(level, "debug") || strings.Contains(level, "http")
	c.Bench = c.Bench || strings.Contains(level, "bench")
	if launcher := getenv("PC_LAUNCHER"); launcher != "" {
		c.makePortable(absolute(".", launcher))
	}
	if path := getenv("LOGFILE"); path != "" {
		c.LogFile = absolute(".", path)
	}
	if folder := getenv("FORCED_BASE_PATH"); folder != "" {
		c.setBasePaths(folder)
	}
	c.GitHubToken = strings.TrimSpace(getenv("GITHUB_TOKEN"))
	c.applyProxies(getenv)
	c.applyRoots(getenv)
}

func (c *Config) makePortable(launcher string) {
	c.setBasePaths(filepath.Dir(launcher))
	c.Portable, c.SkipSpaceChecks, c.UpdateLinux = true, true, false
	c.StoragePriority, c.AllowReboot = BaseOnly, RebootNever
	c.LogFile = withoutExtension(launcher) + ".log"
	if c.FileChecking != VerifyIntegrity {
		c.FileChecking = Exhaustive // The card has been in another machine since the last run.
	}
}

func (c *Config) applyProxies(getenv func(string) string) {
	either := func(name string) string { return cmp.Or(getenv(name), getenv(strings.ToLower(name))) }
	c.HTTPProxy = cmp.Or(either("HTTP_PROXY"), c.HTTPProxy, either("ALL_PROXY"))
	c.HTTPSProxy = cmp.Or(either("HTTPS_PROXY"), c.HTTPProxy)
	c.NoProxy = either("NO_PROXY")
}

func (c *Config) applyRoots(getenv func(string) string) {
	if file := strings.TrimSpace(getenv("SSL_CERT_FILE")); file != "" {
		c.RootFiles = append(c.RootFiles, file)
	}
	options := strings.TrimSpace(getenv("CURL_SSL"))
	if file, found := strings.CutPrefix(options, "--cacert"); found {
		c.RootFiles = append(c.RootFiles, ini.Unquote(strings.TrimLeft(file, " =")))
	}
	c.Insecure = options == "--insecure" || options == "-k"
}
