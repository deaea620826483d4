package publish

import (
	"bytes"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"strings"

	"downloader/internal/names/ini"
	"downloader/internal/trust/secrets"
	"downloader/internal/trust/signing"
)

// dropIn is the INI for users. It keeps the public key of the one that it replaces.
func (b *builder) dropIn() ([]byte, error) {
	var dropIn ini.Builder
	dropIn.Comment("Put this file beside your downloader.ini.")
	dropIn.Section(b.ID)
	dropIn.Set("db_url", b.BaseURL+DatabaseName)
	dropIn.SetUnlessEmpty("description", ini.Writable(b.Description))
	dropIn.SetUnlessEmpty("public_key", b.publicKey())
	return dropIn.Bytes()
}

// publicKey is the one that the last build was signed with, or "".
func (b *builder) publicKey() string {
	return signing.KeyInUse(b.existing(signing.DropInName(b.ID)), b.ID, b.existing(DatabaseName+signing.Suffix))
}

func (b *builder) warnOfDescription(l *Linter) {
	if written := ini.Writable(b.Description); written != strings.TrimSpace(b.Description) {
		l.warn("description", "users get it as %q, since an INI cannot hold a control character, a quote at one end, or a ; or # after a space", written)
	}
}

// existing is what the output folder has under a name, or nil.
func (b *builder) existing(name string) []byte {
	data, _ := os.ReadFile(filepath.Join(b.Out, name))
	return data
}

const keepLineEnds = "* -text"

// conversion matches a line of .gitattributes that could undo keepLineEnds.
var conversion = regexp.MustCompile(`^\s*[^#\s].*\s!?(text|crlf)(=|\s|$)`)

// addHostingFiles keeps git from changing line ends, which would break hashes, and GitHub Pages
// from dropping names that start with an underscore, such as _Console.
func (b *builder) addHostingFiles() {
	attributes, inForce := b.existing(".gitattributes"), false
	for line := range strings.Lines(string(attributes)) {
		inForce = strings.Join(strings.Fields(line), " ") == keepLineEnds || inForce && !conversion.MatchString(line)
	}
	if !inForce { // In git, the last line wins.
		if len(attributes) > 0 && attributes[len(attributes)-1] != '\n' {
			attributes = append(attributes, '\n')
		}
		attributes = append(attributes, keepLineEnds+"\n"...)
	}
	b.addBytes(".gitattributes", attributes)
	b.addBytes(".nojekyll", b.existing(".nojekyll"))
}

// warnOfGitFiles notes the published files that git would obey.
func (b *builder) warnOfGitFiles(l *Linter) {
	if bytes.Contains(b.existing(".gitattributes"), []byte("filter=lfs")) {
		l.warn(filepath.Join(b.Out, ".gitattributes"), "it puts files into Git LFS, and GitHub Pages then serves pointers in their place; remove its filter=lfs lines")
	}
	harm := map[string]string{".gitattributes": "change line ends", ".gitignore": "leave files out"}
	for _, o := range b.outputs {
		if name := path.Base(o.name); harm[name] != "" && name != o.name {
			l.warn(strings.TrimPrefix(o.name, looseFolder), "if you upload with git, it may make git %s; leave it out with --exclude '**/%s'", harm[name], name)
		}
	}
}

// refuseKeysInOutput looks at what the build would leave in place. All that it writes has been checked.
func (b *builder) refuseKeysInOutput() error {
	written := map[string]bool{}
	for _, o := range b.outputs {
		written[o.name] = true
	}
	return secrets.RefuseInOutput(b.ctx, b.Out, func(name string) bool { return written[name] })
}
