package publish

import (
	"cmp"
	"fmt"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"strings"

	"downloader/internal/names/text"
	"downloader/internal/trust/secrets"
	"downloader/internal/trust/signing"
)

// dropIn is the INI for users. It keeps the public key of the one that it replaces.
func (b *builder) dropIn() []byte {
	ini := fmt.Sprintf("; Put this file beside your downloader.ini.\n[%s]\ndb_url = %s%s\n", b.ID, b.BaseURL, DatabaseName)
	if b.Description != "" {
		ini += "description = " + text.Clean(b.Description) + "\n"
	}
	ini = strings.ReplaceAll(ini, "%", "%%") // The original refuses a single percent sign.
	if key := cmp.Or(signing.Pinned(b.existing(signing.DropInName(b.ID)), b.ID), signing.Signer(b.existing(DatabaseName+signing.Suffix))); key != "" {
		ini += "public_key = " + key + "\n"
	}
	return []byte(ini)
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
