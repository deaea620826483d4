package command

import (
	"context"
	"io"
	"os"

	"downloader/fetch"
	"downloader/formats/asar"
	"downloader/internal/address"
	"downloader/internal/archive/container"
)

// UnpackedOpener reads the files that an asar keeps beside it, from wherever that was fetched.
func UnpackedOpener(ctx context.Context, client *fetch.Client, archive fetch.Request) func(asar.Outside) (io.ReadCloser, error) {
	return func(m asar.Outside) (io.ReadCloser, error) {
		request := archive
		request.URL = address.Beside(archive.URL, container.UnpackedSuffix+"/"+m.Name)
		if location, err := address.Parse(request.URL); err == nil && location.Scheme == "file" {
			return os.Open(address.FilePath(location))
		}
		return client.Get(ctx, request, m.Size+1, "")
	}
}
