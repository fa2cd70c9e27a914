// A test-only stand-in for gazebo_ros's differential drive and lidar, which cannot be installed without ROS.
//
// At each update it sends lockstep.py thirteen doubles (time; x, y, yaw, v and omega from the encoders;
// the same from ground truth; a new scan's time and its count of ranges, or 0), then those ranges,
// and waits for two (v, omega). So Gazebo runs in step with whatever drives it.
#include <arpa/inet.h>
#include <netinet/tcp.h>
#include <unistd.h>

#include <algorithm>
#include <gazebo/gazebo.hh>
#include <gazebo/physics/physics.hh>
#include <gazebo/sensors/sensors.hh>

class Drive : public gazebo::ModelPlugin {
 public:
  void Load(gazebo::physics::ModelPtr model, sdf::ElementPtr sdf) override {
    model_ = model;
    for (int side = 0; side < 2; ++side) {
      const char *key = side ? "right_joint" : "left_joint";
      for (auto name = sdf->GetElement(key); name; name = name->GetNextElement(key)) {
        wheels_[side].push_back(model->GetJoint(name->Get<std::string>()));
        wheels_[side].back()->SetParam("fmax", 0, sdf->Get<double>("max_wheel_torque"));
      }
    }
    track_ = sdf->Get<double>("wheel_separation");
    radius_ = sdf->Get<double>("wheel_diameter") / 2;
    acceleration_ = sdf->Get<double>("max_wheel_acceleration");
    period_ = 1 / sdf->Get<double>("update_rate");

    sockaddr_in address{AF_INET, htons(std::stoi(getenv("PARC_BRIDGE_PORT"))), {htonl(INADDR_LOOPBACK)}};
    socket_ = socket(AF_INET, SOCK_STREAM, 0);
    int yes = 1;
    setsockopt(socket_, IPPROTO_TCP, TCP_NODELAY, &yes, sizeof yes);
    if (connect(socket_, reinterpret_cast<sockaddr *>(&address), sizeof address)) _exit(1);
    model->GetWorld()->Physics()->SetRealTimeUpdateRate(0);
    hook_ = gazebo::event::Events::ConnectWorldUpdateBegin(
        [this](const gazebo::common::UpdateInfo &info) { Step(info.simTime.Double()); });
  }

 private:
  void Step(double time) {
    double step = time - time_, left = RimSpeed(0), right = RimSpeed(1);
    double speed = (left + right) / 2, turn = (right - left) / track_;
    x_ += speed * step * cos(yaw_ + turn * step / 2);
    y_ += speed * step * sin(yaw_ + turn * step / 2);
    yaw_ += turn * step;
    time_ = time;

    if (time > sent_ + period_ - 1e-6) {
      std::vector<double> ranges = NewRanges();
      auto pose = model_->WorldPose();
      std::vector<double> update = {time, x_, y_, yaw_, speed, turn,
                                    pose.Pos().X(), pose.Pos().Y(), pose.Rot().Yaw(),
                                    model_->RelativeLinearVel().X(), model_->WorldAngularVel().Z(),
                                    passed_, double(ranges.size())};
      update.insert(update.end(), ranges.begin(), ranges.end());
      ssize_t size = update.size() * sizeof(double);
      if (send(socket_, update.data(), size, MSG_NOSIGNAL) != size ||
          recv(socket_, command_, sizeof command_, MSG_WAITALL) != sizeof command_)
        _exit(0);  // The bridge has gone.
      sent_ = time;
    }
    for (int side = 0; side < 2; ++side) {
      double wanted = command_[0] + (side - 0.5) * track_ * command_[1];
      rim_[side] += std::clamp(wanted - rim_[side], -acceleration_ * step, acceleration_ * step);
      for (auto &wheel : wheels_[side]) wheel->SetParam("vel", 0, rim_[side] / radius_);
    }
  }

  double RimSpeed(int side) {
    double sum = 0;
    for (auto &wheel : wheels_[side]) sum += wheel->GetVelocity(0);
    return radius_ * sum / wheels_[side].size();
  }

  // Returns the ranges of a scan that has not been passed on yet, or none.
  std::vector<double> NewRanges() {
    auto lidar = std::dynamic_pointer_cast<gazebo::sensors::RaySensor>(gazebo::sensors::get_sensor("lidar"));
    if (!lidar) return {};
    std::vector<double> ranges;
    lidar->Ranges(ranges);  // It waits for a scan that is being written.
    double stamp = lidar->LastMeasurementTime().Double();
    // The stamp is set before the ranges are, so a scan is passed on one update after its stamp shows.
    bool is_new = stamp == shown_ && stamp > passed_;
    shown_ = stamp;
    if (!is_new) return {};
    passed_ = stamp;
    return ranges;
  }

  gazebo::physics::ModelPtr model_;
  double shown_ = 0, passed_ = 0;  // the stamps of scans
  std::vector<gazebo::physics::JointPtr> wheels_[2];
  gazebo::event::ConnectionPtr hook_;
  int socket_;
  double track_, radius_, acceleration_, period_;
  double time_ = 0, sent_ = 0, x_ = 0, y_ = 0, yaw_ = 0, command_[2] = {}, rim_[2] = {};
};

GZ_REGISTER_MODEL_PLUGIN(Drive)
