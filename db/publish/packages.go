package publish

import (
	"cmp"
	"fmt"
	"os"
	"path"
	"path/filepath"
	"strings"

	"downloader/db"
	"downloader/formats"
	"downloader/formats/asar"
	"downloader/formats/crx"
	"downloader/formats/edgeless"
	"downloader/internal/archive/container"
	"downloader/internal/limits/interruptible"
	"downloader/internal/names/text"
	"downloader/internal/tree"
)

// addPackage checks a package and fills its descriptor in from it.
func (b *builder) addPackage(recipe packageRecipe) error {
	name := path.Clean(filepath.ToSlash(recipe.File))
	source, id := filepath.Join(b.Folder, name), cmp.Or(recipe.ID, text.Slug(name))
	if _, taken := b.document.Packages[id]; taken {
		return fmt.Errorf("its ID %s is taken; give it another with id", id)
	}
	rules := b.attributes(tree.Item{Member: formats.Member{Name: name}, Path: source})
	record := packageRecord{
		Install: cmp.Or(recipe.Install, string(db.AsFile)), Target: recipe.Target, Description: recipe.Description,
		Tags: rules.Tags, Place: rules.Place, Reboot: rules.Reboot,
		Identity: container.Identity{Name: recipe.Name, Version: recipe.Version, Author: recipe.Author},
	}
	if record.Target == "" && record.Install == string(db.AsFile) {
		record.Target = name
	} else if record.Target == "" && record.Install == string(db.Unpacked) {
		record.Target = strings.TrimSuffix(name, path.Ext(name))
	}
	outside, err := b.inspectPackage(source, &record)
	if err != nil {
		return cmp.Or(b.refuseKeysInPackage(name, source, nil), err) // A glob may have matched a key.
	}
	if err := b.refuseKeysInPackage(name, source, outside); err != nil {
		return err
	}
	stem := "packages/" + text.Slug(id)
	if outside != nil {
		stem += outside.mark
	}
	file, err := b.addNamed(stem, "."+record.Format, source)
	if outside != nil {
		record.Unpacked = b.addUnpacked(outside, file.name)
	}
	record.File, b.files = b.blobAt(file), b.files+1
	b.document.Packages[id] = record
	if err != nil {
		return err
	}
	return b.shortener.shorten([]*version{{path: packagePath(id), tangle: packageKin(record.Name, record.ExtensionID, record.Target), content: file.id, file: source, record: record.File}})
}

func (b *builder) refuseKeysInPackage(name, source string, outside *unpackedFolder) error {
	items := []tree.Item{{Member: formats.Member{Name: name}, Path: source}}
	if outside != nil {
		for _, item := range outside.items {
			item.Name = name + container.UnpackedSuffix + "/" + item.Name
			items = append(items, item)
		}
	}
	return b.permit.Refuse(b.ctx, items, "pack the package again without it, as archive pack does with --exclude GLOB")
}

func (b *builder) inspectPackage(source string, record *packageRecord) (outside *unpackedFolder, err error) {
	err = container.WithFile(source, func(file *os.File, size int64) (err error) {
		if tree.IsLFSPointer(file, size) {
			return tree.ErrLFSPointer
		}
		if record.Format, err = container.Detect(file, size, source); err != nil {
			return err
		}
		archive, err := container.Open(record.Format, interruptible.ReaderAt(b.ctx, file), size)
		if err != nil {
			return err
		}
		if packed, ok := archive.(*asar.Archive); ok {
			if outside, err = b.readUnpacked(packed, source); outside != nil {
				archive, err = outside.check(packed, record.Install)
			}
			if err != nil {
				return err
			}
		}
		record.fillFrom(archive, filepath.Base(source))
		items, err := container.Survey(archive)
		if err != nil {
			return err
		}
		return container.Hash(b.ctx, archive, items, mostUnpacked)
	})
	return outside, err
}

func (r *packageRecord) fillFrom(archive formats.Archive, fileName string) {
	own := container.IdentityOf(archive)
	switch archive := archive.(type) {
	case *asar.Archive:
		r.HeaderSHA256 = new(archive.HeaderSHA256())
	case *crx.Package:
		r.ExtensionID, r.Description = own.ExtensionID, cmp.Or(r.Description, archive.Manifest.Name)
		r.extension = extension{archive.Manifest.Version, archive.Manifest.LeastBrowser}
	case *edgeless.Package:
		r.Name, r.Version, r.Compat, r.Dependencies = own.Name, own.Version, own.Compat, own.Dependencies
		r.Description = cmp.Or(r.Description, archive.Manifest.Description)
	default:
		if r.Install == string(db.OnDrive) {
			own = container.IdentityInName(fileName)
			r.Name, r.Version, r.Author = cmp.Or(r.Name, own.Name), cmp.Or(r.Version, own.Version), cmp.Or(r.Author, own.Author)
		}
	}
}
