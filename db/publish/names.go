package publish

import (
	"strings"

	"downloader/db"
	"downloader/internal/names/versions"
)

// checkPackageNames names the Edgeless packages that a drive would take for one another.
func (l *Linter) checkPackageNames(list []*db.Package) {
	byName, byKind := map[string][]*db.Package{}, map[string]*db.Package{}
	for _, pkg := range list {
		switch {
		case pkg.Problem != nil:
		case pkg.Resolved() || pkg.IsPlugin():
			name := strings.ToLower(pkg.Name)
			for _, other := range byName[name] {
				if l.checkNamesakes(pkg, other) {
					break
				}
			}
			byName[name] = append(byName[name], pkg)
		case pkg.Install != db.OnDrive:
		case byKind[pkg.Format] != nil:
			l.warn("the package "+pkg.ID, "a drive has room for one .%s, and %s is one too; users must choose with a filter", pkg.Format, byKind[pkg.Format].ID)
		default:
			byKind[pkg.Format] = pkg
		}
	}
}

// checkNamesakes reports whether it found a clash. Several versions of one name are none.
func (l *Linter) checkNamesakes(pkg, other *db.Package) bool {
	where := "the package " + pkg.ID
	switch {
	case pkg.IsPlugin() != other.IsPlugin():
		l.warn(where, "its name %s is also that of %s, which is of the other generation; Edgeless would load both", pkg.Name, other.ID)
	case pkg.Version == other.Version, pkg.IsPlugin() && versions.ComparePlugins(pkg.Version, other.Version) == 0:
		l.fail(where, "%s %s clashes with %s %s of the package %s; only one of them can be installed", pkg.Name, pkg.Version, other.Name, other.Version, other.ID)
	case pkg.Name != other.Name:
		l.warn(where, "its name %s differs only in case from %s of the package %s, so they count as versions of one package", pkg.Name, other.Name, other.ID)
	default:
		return false
	}
	return true
}
