// Runs a world on Gazebo Harmonic with its own plugins, in step with lockstep.py. It stands in for ros_gz_bridge.
//
// Usage: harmonic WORLD ODOMETRY_RATE SCAN_RATE [CLOUD_RATE], in Hz. It steps from one odometry message to the
// next, and speaks as classic.cc does. With a SCAN_RATE of 0 it leaves the lidar off, which is much faster.
// With a CLOUD_RATE, each update is followed by the sizes of a new cloud's layout and data, and by those two.
#include <arpa/inet.h>
#include <gz/msgs/laserscan.pb.h>
#include <gz/msgs/odometry.pb.h>
#include <gz/msgs/pointcloud_packed.pb.h>
#include <gz/msgs/twist.pb.h>
#include <netinet/tcp.h>
#include <unistd.h>

#include <condition_variable>
#include <gz/msgs/convert/Quaternion.hh>
#include <gz/sim/Server.hh>
#include <gz/transport/Node.hh>
#include <iostream>
#include <sstream>
#include <thread>

using namespace std::chrono_literals;

constexpr double kStep = 0.001;  // s, as in the worlds
constexpr double kStartUp = 15;  // s that the world may run while the lidar's renderer starts

// The newest message on a topic. Delivery is asynchronous, even within a process.
template <typename Message>
class Newest {
 public:
  Newest(gz::transport::Node &node, const std::string &topic) : topic_(topic) {
    node.Subscribe(topic, &Newest::Take, this);
  }

  // Returns a message stamped at `time` or later, and ends the process if none comes.
  Message Since(double time) {
    std::unique_lock lock(mutex_);
    if (!arrived_.wait_for(lock, 60s, [&] { return Stamp(message_) > time - kStep / 2; })) {
      std::cerr << "Gazebo has published nothing on " << topic_ << " since " << time << " s.\n";
      _exit(1);
    }
    return message_;
  }

  bool IsEmpty() {
    std::lock_guard lock(mutex_);
    return !message_.has_header();
  }

  static double Stamp(const Message &message) {
    return message.header().stamp().sec() + 1e-9 * message.header().stamp().nsec();
  }

 private:
  void Take(const Message &message) {
    std::lock_guard lock(mutex_);
    message_ = message;
    arrived_.notify_all();
  }

  std::string topic_;
  Message message_;
  std::mutex mutex_;
  std::condition_variable arrived_;
};

void Append(std::vector<double> &update, const gz::msgs::Odometry &odometry) {
  const auto &pose = odometry.pose();
  update.insert(update.end(), {pose.position().x(), pose.position().y(), gz::msgs::Convert(pose.orientation()).Yaw(),
                               odometry.twist().linear().x(), odometry.twist().angular().z()});
}

// Returns all of a cloud but its data, as words.
std::string Layout(const gz::msgs::PointCloudPacked &cloud, double stamp) {
  std::ostringstream words;
  words << std::fixed << stamp << ' ' << cloud.height() << ' ' << cloud.width() << ' ' << cloud.point_step() << ' '
        << cloud.row_step() << ' ' << cloud.is_bigendian();
  for (const auto &field : cloud.field()) words << ' ' << field.name() << ' ' << field.offset() << ' ' << field.datatype();
  return words.str();
}

bool Send(int link, const void *data, ssize_t size) { return send(link, data, size, MSG_NOSIGNAL) == size; }

int Connect() {
  sockaddr_in address{AF_INET, htons(std::stoi(getenv("PARC_BRIDGE_PORT"))), {htonl(INADDR_LOOPBACK)}};
  int link = socket(AF_INET, SOCK_STREAM, 0), yes = 1;
  setsockopt(link, IPPROTO_TCP, TCP_NODELAY, &yes, sizeof yes);
  if (connect(link, reinterpret_cast<sockaddr *>(&address), sizeof address)) _exit(1);
  return link;
}

int main(int count, char **arguments) {
  gz::sim::ServerConfig config;
  config.SetSdfFile(arguments[1]);
  config.SetHeadlessRendering(true);
  config.SetUpdateRate(1e6);  // as fast as it can
  gz::sim::Server server(config);
  if (!server.EntityCount()) return 1;  // It has said why.

  gz::transport::Node node;
  Newest<gz::msgs::Odometry> encoders(node, "/odom"), truth(node, "/ground_truth");
  double scan_rate = std::stod(arguments[3]);
  Newest<gz::msgs::LaserScan> scans(node, scan_rate ? "/scan" : "/unused");
  double cloud_rate = count > 4 ? std::stod(arguments[4]) : 0;
  Newest<gz::msgs::PointCloudPacked> clouds(node, cloud_rate ? "/cloud/points" : "/unused/points");
  Newest<gz::msgs::Twist> delivered(node, "/cmd_vel");
  auto commands = node.Advertise<gz::msgs::Twist>("/cmd_vel");
  int link = Connect();

  double period = 1 / std::stod(arguments[2]), time = 0;
  auto step = [&] {
    time += period;
    if (!server.Run(true, std::lround(period / kStep), false)) _exit(1);
  };
  double scanned = 0;
  if (scan_rate) {
    for (; scans.IsEmpty() && time < kStartUp; std::this_thread::sleep_for(100ms)) step();
    scanned = scans.Stamp(scans.Since(kStep));
  }
  double clouded = 0;
  if (cloud_rate) {
    for (; clouds.IsEmpty() && time < kStartUp; std::this_thread::sleep_for(100ms)) step();
    clouded = clouds.Stamp(clouds.Since(kStep));
  }
  while (true) {
    step();
    std::vector<double> update = {time};
    Append(update, encoders.Since(time));
    Append(update, truth.Since(time));
    gz::msgs::LaserScan scan;
    double due = scan_rate ? std::floor((time + kStep / 2) * scan_rate) / scan_rate : 0;
    if (due > scanned + kStep) {
      scan = scans.Since(due);
      scanned = scans.Stamp(scan);
    }
    update.insert(update.end(), {scanned, double(scan.ranges_size())});
    update.insert(update.end(), scan.ranges().begin(), scan.ranges().end());

    gz::msgs::PointCloudPacked cloud;
    std::string layout;
    if (cloud_rate) {
      due = std::floor((time + kStep / 2) * cloud_rate) / cloud_rate;
      if (due > clouded + kStep) {
        cloud = clouds.Since(due);
        clouded = clouds.Stamp(cloud);
        layout = Layout(cloud, clouded);
      }
      update.insert(update.end(), {double(layout.size()), double(cloud.data().size())});
    }

    double command[3];
    if (!Send(link, update.data(), update.size() * sizeof(double)) || !Send(link, layout.data(), layout.size()) ||
        !Send(link, cloud.data().data(), cloud.data().size()) ||
        recv(link, command, sizeof command, MSG_WAITALL) != sizeof command)
      _exit(0);  // The bridge has gone.
    gz::msgs::Twist twist;
    *twist.mutable_header() = encoders.Since(time).header();
    twist.mutable_linear()->set_x(command[0]);
    twist.mutable_angular()->set_z(command[1]);
    twist.mutable_linear()->set_y(command[2]);
    commands.Publish(twist);
    delivered.Since(time);
  }
}
