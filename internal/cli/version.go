package cli

import (
	"fmt"
	"runtime/debug"

	"downloader/internal/trust/selfupdate"
)

// protocolLevel is the version of the original whose commands and events we match.
// Front ends take the first x.y.z of --version for it.
const protocolLevel = "2.4.3"

// versionLine is also read by self-update in earlier releases, which look for "downloader VERSION ".
func versionLine() string {
	return fmt.Sprintf("%s (protocol level), downloader %s (%s)", protocolLevel, selfupdate.This().Version, commit())
}

func commit() string {
	if info, ok := debug.ReadBuildInfo(); ok {
		for _, setting := range info.Settings {
			if setting.Key == "vcs.revision" {
				return fmt.Sprintf("%.7s", setting.Value)
			}
		}
	}
	return "unknown"
}
