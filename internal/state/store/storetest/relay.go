package storetest

import (
	"fmt"
	"net"
	"strings"
	"sync"
	"sync/atomic"
	"time"
)

// A Relay is the network between one replica and the server.
type Relay struct {
	URL string

	delay time.Duration
	// cut is locked while nothing gets through.
	cut sync.RWMutex
	// halfway makes the next message to the server stop in its middle, and cuts the relay there.
	halfway atomic.Pointer[chan struct{}]
}

// Relay returns a way to the server on which each round trip takes so much longer.
func (p *Postgres) Relay(delay time.Duration) *Relay {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		p.t.Fatal(err)
	}
	p.t.Cleanup(func() { _ = listener.Close() })
	server := fmt.Sprint("127.0.0.1:", p.port)
	r := &Relay{URL: strings.Replace(p.URL, server, listener.Addr().String(), 1), delay: delay}
	go func() {
		for client, err := listener.Accept(); err == nil; client, err = listener.Accept() {
			if toServer, err := net.Dial("tcp", server); err != nil {
				_ = client.Close()
			} else {
				go r.carry(toServer, client, true)
				go r.carry(client, toServer, false)
			}
		}
	}()
	return r
}

// Cut lets nothing through, and closes nothing, until mend is called. It waits for a message to the server, of which half arrives.
func (r *Relay) Cut() (mend func()) {
	reached := make(chan struct{})
	r.halfway.Store(&reached)
	<-reached
	return r.cut.Unlock
}

type packet struct {
	data []byte
	due  time.Time
}

// carry puts the whole delay on the way to the server, since a timer is too coarse for half of it.
func (r *Relay) carry(to, from net.Conn, isToServer bool) {
	packets := make(chan packet, 1024)
	go func() {
		defer close(packets)
		buffer := make([]byte, 256<<10)
		for n, err := from.Read(buffer); err == nil; n, err = from.Read(buffer) {
			packets <- packet{append([]byte(nil), buffer[:n]...), time.Now().Add(r.delay)}
		}
	}()
	write := func(data []byte) {
		r.cut.RLock()
		defer r.cut.RUnlock()
		_, _ = to.Write(data) // the other direction notices
	}
	for p := range packets {
		if isToServer {
			time.Sleep(time.Until(p.due))
			if reached := r.halfway.Swap(nil); reached != nil {
				write(p.data[:len(p.data)/2])
				r.cut.Lock()
				close(*reached)
				p.data = p.data[len(p.data)/2:]
			}
		}
		write(p.data)
	}
	write(nil)
	_ = to.Close()
}
