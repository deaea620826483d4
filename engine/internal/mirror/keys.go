package mirror

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path"
	"path/filepath"
	"strings"

	"downloader/engine/event"
	"downloader/engine/internal/notify"
	"downloader/engine/internal/origin"
	"downloader/internal/tree"
	"downloader/internal/trust/secrets"
)

const (
	objectsFolder = "objects"
	// searchedName lists the objects that hold no key, so that each is searched once.
	searchedName = "searched"
)

// RefuseKeys fails if someone has left a private key in a mirror's folder.
func RefuseKeys(ctx context.Context, folder string) error {
	return secrets.RefuseInOutput(ctx, folder, func(name string) bool { return name == objectsFolder || name == ".mirror" })
}

// RemoveKeys takes out the objects that hold a private key that is not allowed, which shows only once they have
// arrived. It reports each as a failure, and returns their number.
func (m *Mirror) RemoveKeys(ctx context.Context, allowed *tree.Globs, emit notify.Sink) (failures int, err error) {
	record, searched := filepath.Join(m.config.SystemPath, searchedName), map[string]bool{}
	last, _ := os.ReadFile(record) // Without it, everything is searched.
	for name := range strings.FieldsSeq(string(last)) {
		searched[name] = true
	}
	owners, permit := map[string]string{}, &secrets.Permit{Globs: allowed}
	for _, c := range m.copies {
		permit.Signers = append(permit.Signers, secrets.OfPublicKey(c.PublicKey))
		for sum := range c.objects {
			owners[origin.ObjectPath(sum)] = c.ID
		}
		if linux := c.Reading.Linux; linux != nil { // A system image is large, and its host keys are no secret.
			searched[path.Base(origin.ObjectPath(linux.File.Content.MD5))] = true
		}
	}
	var seen []string
	root := m.config.BasePath
	keys := permit.InFolder(ctx, filepath.Join(root, objectsFolder), func(name string) string {
		object, suffix, _ := strings.Cut(objectsFolder+"/"+name, ".")
		switch {
		case "."+suffix == origin.CopySuffix: // Made from an object that was searched.
			return ""
		case owners[object] == "":
			return name
		case suffix != "":
			return m.paths[object] + "." + suffix
		}
		seen = append(seen, object)
		if searched[path.Base(object)] {
			return ""
		}
		return cmp.Or(m.paths[object], m.names[object])
	})
	var list strings.Builder
	for _, object := range seen {
		if !permit.LetThrough(filepath.Join(root, object)) { // The next run may allow less.
			list.WriteString(path.Base(object) + "\n")
		}
	}
	clean := list.String()
	for _, key := range keys {
		name, _ := filepath.Rel(root, key.File)
		name = filepath.ToSlash(name)
		object, companion, _ := strings.Cut(name, ".")
		if owners[object] == "" { // It is not ours to remove.
			err = errors.Join(err, fmt.Errorf("%w; move it out of the mirror", key))
			continue
		}
		_, companion, _ = strings.Cut(companion, "/")
		clean, failures = strings.Replace(clean, path.Base(object)+"\n", "", 1), failures+1
		emit(event.FileFail{DB: owners[object], Path: m.names[object], Err: fmt.Errorf(
			"%w, so it is not mirrored; tell the database's maintainer, leave it out with a filter%s",
			&secrets.Key{File: "it", Member: cmp.Or(key.Member, companion), Signs: key.Signs}, secrets.OrAllow(key))})
		err = errors.Join(err, os.Remove(key.File))
	}
	if err = cmp.Or(ctx.Err(), err); err != nil {
		return failures, err
	}
	return failures, m.writeIfChanged(record, []byte(clean))
}
