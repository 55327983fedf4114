// Package commandcmd serves COMMAND, which describes the command table to clients.
package commandcmd
