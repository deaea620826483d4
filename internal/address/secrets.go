package address

import (
	"cmp"
	"errors"
	"net/url"
	"slices"
	"strings"
)

// escapeLogin takes all that is before the last @ for a user name and password, whatever it holds.
func escapeLogin(raw string) (escaped string, hasLogin bool) {
	scheme, rest, absolute := strings.Cut(raw, "://")
	at := strings.LastIndexByte(rest, '@')
	if !absolute || at < 0 {
		return raw, false
	}
	name, password, hasPassword := strings.Cut(rest[:at], ":")
	login := url.User(unescapeLeniently(name))
	if hasPassword {
		login = url.UserPassword(login.Username(), unescapeLeniently(password))
	}
	return scheme + "://" + login.String() + rest[at:], true
}

// unescapeLeniently leaves text with a stray % as it is, since its writer was not escaping.
func unescapeLeniently(s string) string {
	if plain, err := url.PathUnescape(s); err == nil {
		return plain
	}
	return s
}

// ParseProxy reads the address of a proxy, whose password may hold any character. Its errors quote nothing of it.
func ParseProxy(setting string) (*url.URL, error) {
	setting = strings.TrimSpace(setting)
	if scheme, _, found := strings.Cut(setting, "://"); !found || strings.ContainsAny(scheme, ":@") {
		setting = "http://" + setting
	}
	escaped, _ := escapeLogin(setting)
	u, err := url.Parse(escaped)
	switch {
	case err != nil || u.Hostname() == "":
		return nil, errors.New("it is not a proxy address; write http://host:port or http://user:password@host:port")
	case !slices.Contains([]string{"http", "https", "socks5", "socks5h"}, u.Scheme):
		return nil, errors.New("its scheme is not http, https or socks5")
	}
	return u, nil
}

// SameOrigin reports whether two URLs have one scheme, host and port.
func SameOrigin(a, b *url.URL) bool {
	port := func(u *url.URL) string {
		return cmp.Or(u.Port(), map[string]string{"http": "80", "https": "443"}[u.Scheme])
	}
	return a.Scheme == b.Scheme && strings.EqualFold(a.Hostname(), b.Hostname()) && port(a) == port(b)
}

// WithoutLogin is a copy of a URL that has no user name or password.
func WithoutLogin(u *url.URL) *url.URL {
	anonymous := *u
	anonymous.User = nil
	return &anonymous
}
