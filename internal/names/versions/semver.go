package versions

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/Masterminds/semver/v3"

	"downloader/internal/names/relpath"
)

const maxNameLength = 200

// CheckPackage validates what dependency resolution rests on. The version may be empty.
func CheckPackage(name, version string, compat []string, dependencies map[string]string) error {
	if err := checkName(name); err != nil {
		return err
	}
	if _, err := semver.StrictNewVersion(version); err != nil && version != "" {
		return fmt.Errorf("version %.60q is not SemVer, such as 1.0.0", version)
	}
	for _, wanted := range compat {
		if _, err := parseRange(wanted); err != nil {
			return fmt.Errorf("compat %.60q is not a range of versions, such as >= 4.0.0", wanted)
		}
	}
	for _, other := range slices.Sorted(maps.Keys(dependencies)) {
		if err := checkName(other); err != nil {
			return fmt.Errorf("a dependency's %w", err)
		}
		if _, err := parseRange(dependencies[other]); err != nil {
			return fmt.Errorf("the dependency %s asks for %.60q, which is not a version, a range or latest", other, dependencies[other])
		}
	}
	return nil
}

func checkName(name string) error {
	scope, bare, scoped := strings.Cut(name, "/")
	switch {
	case name == "":
		return errors.New("name is missing")
	case utf8.RuneCountInString(name) > maxNameLength:
		return fmt.Errorf("name is past the limit of %d characters", maxNameLength)
	case scoped != strings.HasPrefix(name, "@"), scoped && (scope == "@" || strings.Contains(bare, "/")), relpath.Check(name) != nil:
		return fmt.Errorf("name %q is neither a plain name nor @scope/name", name)
	}
	return nil
}

func parseRange(wanted string) (*semver.Constraints, error) {
	if strings.EqualFold(strings.TrimSpace(wanted), "latest") {
		return nil, nil
	}
	return semver.NewConstraint(wanted)
}

// Allows reports whether version meets a requirement. A bare version is exact, and latest is any.
func Allows(wanted, version string) bool {
	constraint, err := parseRange(wanted)
	parsed, versionErr := semver.NewVersion(version)
	return err == nil && versionErr == nil && (constraint == nil || constraint.Check(parsed))
}

// SemverLess reports whether a is an earlier version than b. What does not parse is neither.
func SemverLess(a, b string) bool {
	x, errX := semver.NewVersion(a)
	y, errY := semver.NewVersion(b)
	return errX == nil && errY == nil && x.LessThan(y)
}
