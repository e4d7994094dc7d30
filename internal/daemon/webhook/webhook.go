// Package webhook announces approvals, blocks and budget alerts to a URL. It never
// holds up traffic: what cannot be queued or delivered is dropped and reported.
package webhook

import (
	"bytes"
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"aa-proxy/internal/state/audit"
)

const (
	queueLength    = 256
	attempts       = 6
	attemptTimeout = 10 * time.Second
	maxBackoff     = time.Minute
	drainTimeout   = 2 * time.Second
)

// Options say where to send.
type Options struct {
	// URL is a secret, as Slack's are, so no error holds it.
	URL string
	// Secret signs each delivery as Standard Webhooks describes. It is whsec_BASE64, or else used as it is.
	Secret string
}

// A Sender delivers events to one URL.
type Sender struct {
	url     string
	key     []byte
	client  *http.Client
	backoff time.Duration // before the first retry

	// Blocks come in floods, so they have a queue of their own and cannot displace an approval.
	alerts, blocks chan *audit.Event
	dropped        atomic.Int64
}

// New checks the options. Nothing is sent until Run.
func New(options Options) (*Sender, error) {
	if u, err := url.Parse(options.URL); err != nil || u.Host == "" || u.Scheme != "http" && u.Scheme != "https" {
		return nil, errors.New("the webhook URL must be http://HOST/... or https://HOST/PATH")
	}
	key := []byte(options.Secret)
	if encoded, ok := strings.CutPrefix(options.Secret, "whsec_"); ok {
		var err error
		if key, err = base64.StdEncoding.DecodeString(encoded); err != nil || len(key) == 0 {
			return nil, errors.New("the webhook secret starts with whsec_ but the rest is not base64")
		}
	}
	// Not the default transport, which follows proxy variables that may point at this proxy.
	client := &http.Client{Transport: &http.Transport{IdleConnTimeout: time.Minute}, Timeout: attemptTimeout,
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }}
	return &Sender{url: options.URL, key: key, client: client, backoff: time.Second,
		alerts: make(chan *audit.Event, queueLength), blocks: make(chan *audit.Event, queueLength)}, nil
}

// Observe queues the events that are worth announcing. It is an audit.Observer, and never waits.
func (s *Sender) Observe(events []*audit.Event) {
	for _, e := range events {
		queue := s.alerts
		if e.Verdict == audit.Block || e.Type == audit.CredentialAlert {
			queue = s.blocks
		} else if headlines[e.Type] == "" {
			continue
		}
		own := *e
		own.Findings = slices.Clone(e.Findings)
		select {
		case queue <- &own:
		default:
			s.dropped.Add(1)
		}
	}
}

// Run delivers until ctx ends, and then gives what is queued two more seconds.
// It tells onError, from two goroutines, of whatever was lost.
func (s *Sender) Run(ctx context.Context, onError func(error)) {
	sending, stop := context.WithCancel(context.WithoutCancel(ctx))
	defer stop()
	defer context.AfterFunc(ctx, func() { time.AfterFunc(drainTimeout, stop) })()
	var workers sync.WaitGroup
	for _, queue := range []chan *audit.Event{s.alerts, s.blocks} {
		workers.Go(func() {
			for sending.Err() == nil && (ctx.Err() == nil || len(queue) > 0) {
				select {
				case <-ctx.Done():
				case e := <-queue:
					if err := s.deliver(sending, e); err != nil {
						onError(fmt.Errorf("the webhook did not get event %s: %w", e.ID, err))
					}
					s.reportDropped(0, onError)
				}
			}
		})
	}
	workers.Wait()
	s.reportDropped(len(s.alerts)+len(s.blocks), onError)
	s.client.CloseIdleConnections()
}

func (s *Sender) reportDropped(more int, onError func(error)) {
	if n := s.dropped.Swap(0) + int64(more); n > 0 {
		onError(fmt.Errorf("the webhook fell behind and missed %d events; they are in the audit trail", n))
	}
}

func (s *Sender) deliver(ctx context.Context, e *audit.Event) error {
	body, err := json.Marshal(payload{Text: describe(e), Event: e})
	if err != nil {
		return err
	}
	for attempt := 1; ; attempt++ {
		retry, wait, err := s.post(ctx, e.ID, body)
		if !retry || attempt == attempts {
			return err
		}
		select {
		case <-time.After(min(max(wait, s.backoff<<(attempt-1)), maxBackoff)):
		case <-ctx.Done():
			return err
		}
	}
}

func (s *Sender) post(ctx context.Context, id string, body []byte) (retry bool, wait time.Duration, err error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, s.url, bytes.NewReader(body))
	if err != nil {
		return false, 0, errors.Unwrap(err)
	}
	timestamp := strconv.FormatInt(time.Now().Unix(), 10)
	request.Header = http.Header{"Content-Type": {"application/json"}, "User-Agent": {"aa-proxy"}, "Webhook-Id": {id}, "Webhook-Timestamp": {timestamp}}
	if len(s.key) > 0 {
		mac := hmac.New(sha256.New, s.key)
		fmt.Fprintf(mac, "%s.%s.%s", id, timestamp, body)
		request.Header.Set("Webhook-Signature", "v1,"+base64.StdEncoding.EncodeToString(mac.Sum(nil)))
	}
	response, err := s.client.Do(request)
	if err != nil {
		return true, 0, errors.Unwrap(err) // the wrapper quotes the URL
	}
	defer response.Body.Close()
	_, _ = io.CopyN(io.Discard, response.Body, 64<<10)
	status := response.StatusCode
	if status/100 == 2 {
		return false, 0, nil
	}
	seconds, _ := strconv.Atoi(response.Header.Get("Retry-After"))
	retry = status >= 500 || status == http.StatusTooManyRequests || status == http.StatusRequestTimeout
	return retry, time.Duration(seconds) * time.Second, fmt.Errorf("it answered %d", status)
}
