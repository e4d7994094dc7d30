// Package socket makes reading and writing a connection cheaper, and changes nothing else about it.
package socket
