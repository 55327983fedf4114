# Adds numbers to a set through redis-rb; see clients_test.go.

require "json"
require "redis"

$stdout.sync = true
job = JSON.parse(ENV.fetch("JOB"), symbolize_names: true)
sentinels = job[:sentinels].map { |address| address.merge(job[:sentinelLogin]) }
master = Redis.new(url: "redis://#{job[:name]}", sentinels: sentinels, role: :master, id: job[:key], **job[:login])

(0..).each do |number|
  begin
    master.sadd(job[:key], [number])
    puts "ok #{number}"
  rescue Redis::BaseError, Errno::ECONNRESET => e # version 4 lets a reset during connect through
    puts "error #{e.inspect}"
  end
  sleep job[:pauseMs] / 1000.0
end
