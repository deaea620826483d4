package address

import (
	"net"
	"net/url"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
)

// Redacted is a URL without its user name, password and query, any of which may be a secret.
// It goes by punctuation alone, as a password with a / or an @ makes a parser take part of it for the host.
// Where a login may reach past the host, "…" stands for all that it could cover.
func Redacted(location string) string {
	scheme, rest := splitScheme(location)
	login, end := loginLength(scheme, rest), strings.IndexAny(rest+"?", "?#")
	if !strings.Contains(location, "://") && !strings.Contains(rest[end:], "=") { // A file's name may hold both signs.
		end = len(rest)
	}
	switch {
	case login > end:
		return scheme + "…"
	case login > hostEnd(rest):
		return scheme + "…@" + rest[login:end]
	}
	return scheme + rest[login:end]
}

// HostInDoubt reports whether what was parsed as a URL's host could be a part of its login.
func HostInDoubt(u *url.URL) bool {
	scheme, rest := splitScheme(u.String())
	return loginLength(scheme, rest) > hostEnd(rest)
}

// schemes are all that splitScheme takes for one. Another word may be a user name before a password that starts with //.
var schemes = []string{"http", "https", "file", "ftp", "socks5", "socks5h"}

// splitScheme leaves :// with the scheme. That is "" for a path, or a URL that lacks it.
func splitScheme(location string) (scheme, rest string) {
	before, after, found := strings.Cut(location, "://")
	if !found || !slices.Contains(schemes, strings.ToLower(before)) {
		return "", location
	}
	return before + "://", after
}

func hostEnd(rest string) int { return strings.IndexAny(rest+"/", "/?#") }

// loginLength is how much of what follows a scheme could be a login, with its @.
func loginLength(scheme, rest string) int {
	length, host := strings.LastIndexByte(rest, '@')+1, rest[:hostEnd(rest)]
	hasPassword := strings.Contains(rest[min(len(filepath.VolumeName(rest)), length):length], ":")
	switch {
	case scheme == "" || host == "":
		if !hasPassword {
			return 0
		}
	case strings.Contains(host, "@"):
	case isAddress(host), strings.Contains(host, ".") && !hasPassword: // Paths have an @ too, as in /npm/name@1.0.
		return 0
	}
	return length
}

// isAddress reports whether a host and port are of a kind that no login starts with.
func isAddress(host string) bool {
	name, port, err := net.SplitHostPort(host)
	if err != nil {
		name, port = strings.Trim(host, "[]"), "0"
	}
	_, portErr := strconv.ParseUint(port, 10, 16)
	return portErr == nil && (name == "localhost" || net.ParseIP(name) != nil)
}
