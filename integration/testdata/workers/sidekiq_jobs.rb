# A Sidekiq application and, when run, its producer; see workers_test.go.

require "json"
require "sidekiq"

$stdout.sync = true
SETUP = JSON.parse(ENV.fetch("SETUP"), symbolize_names: true)
connection = {url: "redis://#{SETUP[:name]}", sentinels: SETUP[:sentinels], role: :master}
Sidekiq.configure_server { |config| config.redis = connection }
Sidekiq.configure_client { |config| config.redis = connection }

class Job
  include Sidekiq::Worker

  def perform(number)
    durations = SETUP[:durationsMs]
    sleep durations[number % durations.size] / 1000.0
    File.write(ENV.fetch("DONE"), "ok #{number}\n", mode: "a")
  end
end

unless Sidekiq.server?
  (0..).each do |number|
    begin
      Job.perform_async(number)
      puts "ok #{number}"
    rescue => e
      puts "error #{e.inspect}"
    end
    sleep SETUP[:pauseMs] / 1000.0
  end
end
