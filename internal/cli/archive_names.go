package cli

import (
	"golang.org/x/text/encoding"

	"downloader/engine/event"
	"downloader/formats"
	"downloader/internal/archive/container"
)

// encodingFlag is the value of --name-encoding.
type encodingFlag struct{ encoding encoding.Encoding }

func (*encodingFlag) String() string { return "" }
func (*encodingFlag) Type() string   { return "string" }

func (e *encodingFlag) Set(name string) (err error) {
	e.encoding, err = container.NameEncoding(name)
	return err
}

// decodeNames applies --name-encoding, or suggests it.
func (in *invocation) decodeNames(archive formats.Archive) error {
	if as := in.flags.nameEncoding.encoding; as != nil {
		return container.DecodeNames(archive, as)
	}
	if container.HasMisreadNames(archive) {
		in.out.Emit(event.Warning{Code: "name_encoding", Message: "the zip does not state the encoding of its names, so they are read as CP437; if they look wrong, give --name-encoding gbk, shift-jis or cp866"})
	}
	return nil
}
