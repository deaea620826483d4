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

// RemoveKeys takes out the objects that hold a private key, which shows only once they have
// arrived. It reports each as a failure, and returns their number.
func (m *Mirror) RemoveKeys(ctx context.Context, emit notify.Sink) (failures int, err error) {
	record, searched := filepath.Join(m.config.SystemPath, searchedName), map[string]bool{}
	last, _ := os.ReadFile(record) // Without it, everything is searched.
	for name := range strings.FieldsSeq(string(last)) {
		searched[name] = true
	}
	owners := map[string]string{}
	for _, c := range m.copies {
		for sum := range c.objects {
			owners[origin.ObjectPath(sum)] = c.ID
		}
		if linux := c.Reading.Linux; linux != nil { // A system image is large, and its host keys are no secret.
			searched[path.Base(origin.ObjectPath(linux.File.Content.MD5))] = true
		}
	}
	var seen strings.Builder
	root := m.config.BasePath
	keys := secrets.InFolder(ctx, filepath.Join(root, objectsFolder), func(name string) bool {
		_, sum, _ := strings.Cut(name, "/")
		if owners[objectsFolder+"/"+name] == "" {
			return !strings.Contains(sum, "/") && strings.HasSuffix(sum, origin.CopySuffix) // Made from an object that was searched.
		}
		seen.WriteString(sum + "\n")
		return searched[sum]
	})
	clean := seen.String()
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
			"%w, so it is not mirrored; tell the database's maintainer, or leave it out with a filter", &secrets.Key{File: "it", Member: cmp.Or(key.Member, companion)})})
		err = errors.Join(err, os.Remove(key.File))
	}
	if err = cmp.Or(ctx.Err(), err); err != nil {
		return failures, err
	}
	return failures, m.writeIfChanged(record, []byte(clean))
}
