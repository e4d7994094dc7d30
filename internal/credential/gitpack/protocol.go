package gitpack

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// The media types of a push over HTTP: what the server offers, the push, and the server's report.
const (
	OfferType   = "application/x-git-receive-pack-advertisement"
	RequestType = "application/x-git-receive-pack-request"
	ReportType  = "application/x-git-receive-pack-result"
)

const (
	lengthDigits = 4
	maxPacket    = 65520
	flush        = "0000"
	maxRefs      = 100_000
	maxCommand   = 4096
)

// Commands is the start of a push.
type Commands struct {
	Refs         []string
	capabilities []string
}

var command = regexp.MustCompile(`^[0-9a-f]{40,64} [0-9a-f]{40,64} (\S+)\n?$`)

// ReadCommands reads the body of a push up to its pack.
func ReadCommands(body io.Reader) (Commands, error) { return readCommands(bufio.NewReader(body)) }

func readCommands(r *bufio.Reader) (c Commands, err error) {
	for {
		if next, _ := r.Peek(lengthDigits); len(next) == 0 || string(next) == "PACK" {
			return c, nil
		}
		line, err := readPacket(r)
		if err != nil {
			return c, err
		}
		line, capabilities, offered := bytes.Cut(line, []byte{0})
		if offered {
			c.capabilities = strings.Fields(string(capabilities))
		}
		if parts := command.FindSubmatch(line); parts != nil && len(c.Refs) < maxRefs && len(line) < maxCommand {
			c.Refs = append(c.Refs, string(parts[1]))
		}
	}
}

// readPacket returns no bytes for a flush.
func readPacket(r io.Reader) ([]byte, error) {
	var head [lengthDigits]byte
	if _, err := io.ReadFull(r, head[:]); err != nil {
		return nil, corrupt("a command is cut short")
	}
	length, err := strconv.ParseUint(string(head[:]), 16, 16)
	if err != nil {
		return nil, corrupt("a command has no length")
	}
	line := make([]byte, max(length, lengthDigits)-lengthDigits)
	if _, err := io.ReadFull(r, line); err != nil {
		return nil, corrupt("a command is cut short")
	}
	return line, nil
}

func appendPacket(out []byte, data string) []byte {
	return fmt.Appendf(out, "%04x%s", lengthDigits+len(data), data)
}

func (c Commands) has(capability string) bool { return slices.Contains(c.capabilities, capability) }

// Rejection returns the report with which a server rejects every ref. Git prints each line of the explanation
// after "remote:", whereas of an HTTP error it prints only the status. It returns nil if the client asked for no report.
func (c Commands) Rejection(reason string, explanation []string) []byte {
	if len(c.Refs) == 0 || !c.has("report-status") && !c.has("report-status-v2") {
		return nil
	}
	banded := c.has("side-band-64k")
	if !banded {
		reason = strings.Join(explanation, " ")
	}
	report := appendPacket(nil, "unpack ok\n")
	for _, ref := range c.Refs {
		report = appendPacket(report, fmt.Sprintf("ng %s %.4000s\n", ref, reason))
	}
	if report = append(report, flush...); !banded {
		return report
	}
	const reportBand, messageBand = "\x01", "\x02"
	var out []byte
	for _, line := range explanation {
		out = appendPacket(out, fmt.Sprintf("%s%.4000s\n", messageBand, line))
	}
	for piece := range slices.Chunk(report, maxPacket-lengthDigits-len(reportBand)) {
		out = appendPacket(out, reportBand+string(piece))
	}
	return append(out, flush...)
}

// AskForWholeFiles adds no-thin to a server's offer. In a thin pack a changed file is a difference from one
// that only the server has, so neither its name nor its lines can be known. Anything else is passed on as it is.
func AskForWholeFiles(offer io.Reader) io.Reader {
	const capability, packetsBefore = " no-thin", 4 // the service's name, a flush and a version may come first
	var read bytes.Buffer
	for range packetsBefore {
		start := read.Len()
		line, err := readPacket(io.TeeReader(offer, &read))
		if err != nil {
			break
		}
		if bytes.IndexByte(line, 0) >= 0 && len(line) < maxPacket-2*len(capability) {
			edited := strings.TrimSuffix(string(line), "\n") + capability + "\n"
			return io.MultiReader(bytes.NewReader(appendPacket(read.Bytes()[:start], edited)), offer)
		}
	}
	return io.MultiReader(&read, offer)
}
