package wsrelay

import (
	"errors"
	"net/http"
	"strings"
)

// ExtensionsHeader is the header in which extensions are offered and agreed.
const ExtensionsHeader = "Sec-Websocket-Extensions"

func isDeflate(extension string) bool {
	name, _, _ := strings.Cut(extension, ";")
	return strings.EqualFold(strings.TrimSpace(name), "permessage-deflate")
}

// LimitExtensions takes out of a handshake's header the offers that the relay could not read.
func LimitExtensions(header http.Header) {
	var kept []string
	for offer := range strings.SplitSeq(strings.Join(header[ExtensionsHeader], ","), ",") {
		if isDeflate(offer) {
			kept = append(kept, strings.TrimSpace(offer))
		}
	}
	if delete(header, ExtensionsHeader); kept != nil {
		header.Set(ExtensionsHeader, strings.Join(kept, ", "))
	}
}

// parseExtensions reports whether the server agreed to compression.
func parseExtensions(agreed string) (deflate bool, err error) {
	if strings.TrimSpace(agreed) == "" {
		return false, nil
	}
	if !isDeflate(agreed) || strings.Contains(agreed, ",") {
		return false, errors.New("the server chose an extension that the proxy cannot read")
	}
	return true, nil
}
