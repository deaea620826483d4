package feed

import (
	"cmp"
	"context"
	"crypto/md5"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"strings"

	"downloader/config"
	"downloader/db"
	"downloader/engine/internal/origin"
	"downloader/engine/internal/packages"
	"downloader/fetch"
	"downloader/internal/address"
	"downloader/internal/archive/container"
	"downloader/internal/archive/filetype"
	"downloader/internal/content"
	"downloader/internal/limits/interruptible"
	"downloader/internal/names/text"
	"downloader/internal/names/versions"
)

// A loneFile is one version of the file that a section follows. It is part of the state format.
type loneFile struct {
	Asked     content.Sum     `json:"asked"` // of its address and name, as the address may hold a password
	Validator fetch.Validator `json:"validator,omitzero"`
	Size      int64           `json:"size"` // -1 if the server does not say

	// These are known only if it had to be read.
	MD5    content.Sum     `json:"hash,omitzero"`
	SHA256 *content.Strong `json:"sha256,omitzero"`
	container.Identity
}

// FileName is the name of the file that a section follows, which also gives its format. It is "" if the URL has none.
func FileName(section config.Database) string {
	if section.FileName != "" {
		return section.FileName
	}
	location, err := address.Locate(section.URL)
	if err != nil || location.Path == "" || strings.HasSuffix(location.Path, "/") {
		return ""
	}
	return path.Base(location.Path)
}

// askFile leaves the download to the stage that checks for room and can resume, unless only the content can answer.
func (a *Asker) askFile(ctx context.Context) (offering, error) {
	o := fileOffering{section: a.Section, name: FileName(a.Section)}
	if o.name == "" {
		return nil, errors.New("db_url does not end in the name of a file; give it one with file_name")
	}
	anonymous := address.WithoutLogin(a.Location).String()
	request, asked := origin.AsTyped(a.Location.String()), content.Sum(md5.Sum([]byte(anonymous+" "+o.name)))
	var last loneFile
	if a.Last.File != nil && a.Last.File.Asked == asked {
		last = *a.Last.File
	}
	if !a.Afresh {
		request.Unless = last.Validator
	}
	isLocal := a.Location.Scheme == "file"
	reply, size, err := a.Client.Peek(ctx, request)
	hasVersion := reply.Validator != fetch.Validator{}
	switch {
	case isLocal && errors.Is(err, fs.ErrNotExist):
		o.loneFile, o.gone, reply.Reach, err = last, err, address.Local, nil
	case err != nil:
	case reply.NotModified, hasVersion && reply.Validator == request.Unless && size == last.Size:
		o.loneFile, o.url = last, anonymous
	default:
		o.loneFile, o.url = loneFile{Asked: asked, Validator: reply.Validator, Size: size}, anonymous
		o.ExtensionID = last.ExtensionID // The first signer stands for a pin.
		if isLocal || !hasVersion || o.needsIdentity() {
			err = a.withContent(ctx, func(file io.ReaderAt, size int64) error { return o.read(ctx, file, size) })
		}
	}
	a.answer.Reach, a.answer.File = reply.Reach, &o.loneFile
	return o, err
}

func (a *Asker) withContent(ctx context.Context, use func(file io.ReaderAt, size int64) error) error {
	if a.Location.Scheme == "file" {
		return container.WithFile(address.FilePath(a.Location), func(file *os.File, size int64) error { return use(file, size) })
	}
	body, _, err := a.Client.Spool(ctx, origin.AsTyped(a.Location.String()), nil, packages.MaxUnsized, a.Scratch)
	if err != nil {
		return err
	}
	defer body.Close()
	return use(body, body.Size())
}

// A fileOffering is a loneFile with the section that follows it.
type fileOffering struct {
	loneFile
	section   config.Database
	name, url string
	gone      error // set if it is a local file that is no longer there
}

func (o *fileOffering) format() filetype.Format { return filetype.OfFile(o.name) }

func (o *fileOffering) signer() string { return cmp.Or(o.section.ExtensionID, o.ExtensionID) }

// needsIdentity reports whether its descriptor must repeat something that only the file can say.
func (o *fileOffering) needsIdentity() bool {
	return o.format().Bytes == filetype.Resource || o.format().Name == filetype.CRX && o.signer() == ""
}

func (o *fileOffering) read(ctx context.Context, file io.ReaderAt, size int64) error {
	file = interruptible.ReaderAt(ctx, file)
	hasher := content.NewHasher(true)
	if _, err := io.Copy(hasher, io.NewSectionReader(file, 0, size)); err != nil {
		return err
	}
	id := hasher.ID()
	o.Size, o.MD5, o.SHA256 = size, id.MD5, id.SHA256
	if !o.needsIdentity() {
		return nil
	}
	archive, err := container.Open(o.format().Name, file, size)
	if err != nil {
		return fmt.Errorf("%s cannot be opened: %w", text.Shorten(o.name), err)
	}
	o.Identity = container.IdentityOf(archive)
	return nil
}

// Judge lists the one file.
func (o fileOffering) Judge(card Card) (*Listing, error) {
	if o.gone != nil && (o.Asked == content.Sum{} || len(card.Installed) == 0 && len(card.Records) == 0) {
		return nil, fmt.Errorf("%w; put the file back, or uninstall its section", o.gone)
	}
	it := item{id: versions.Without(o.name, ""), descriptor: o.descriptor(), url: o.url}
	if o.section.Unpack && it.Install != string(db.Unpacked) {
		return nil, fmt.Errorf("%s is not named as an archive, so it cannot be unpacked; remove unpack, or give it a file_name such as %[1]s.zip", text.Shorten(o.name))
	}
	version := o.MD5.String()
	if o.SHA256 == nil {
		version = fmt.Sprint(o.Asked, o.Validator)
	} else {
		it.known = content.ID{MD5: o.MD5, Size: o.Size, SHA256: o.SHA256}
	}
	it.offer = db.Offer{Key: offerKey(o.name+" "+version+" "+o.signer(), o.Size, nil), Size: max(o.Size, 0), Exact: o.Size >= 0, SHA256: o.SHA256, Departed: o.gone != nil}
	it.offer.Unlisted = strings.HasPrefix(o.url, "http")
	l := &Listing{}
	l.addOffered(it, card.Records)
	return l, nil
}

// descriptor puts an Edgeless package in its place on a drive unless the section names another, and names a CRX by its ID.
func (o *fileOffering) descriptor() descriptor {
	format := o.format()
	d := placed(o.name, format.Name, o.section.Unpack && format.Name != "" && format.HasMembers())
	inName := container.IdentityInName(o.name)
	switch {
	case format.Name == filetype.CRX:
		if d.ExtensionID = o.signer(); !o.section.Unpack {
			d.Target = d.ExtensionID + ".crx"
		} else if o.section.TargetFolder == "" {
			d.Target = d.ExtensionID
		}
	case format.Bytes == filetype.Resource:
		d.Identity = o.Identity
	}
	if GoesOnDrive(o.section) {
		d.Install, d.Target = string(db.OnDrive), ""
		if format.Bytes != filetype.Resource {
			d.Identity = inName
		}
	}
	return d
}

// GoesOnDrive reports whether a section follows a file that has a place of its own on an Edgeless boot drive.
func GoesOnDrive(section config.Database) bool {
	name := FileName(section)
	format := filetype.OfFile(name)
	isOrdinary7z := format.Name == filetype.SevenZip && !isVersion(container.IdentityInName(name).Version)
	return format.OnDrive && !isOrdinary7z && section.TargetFolder == "" && !section.Unpack
}
