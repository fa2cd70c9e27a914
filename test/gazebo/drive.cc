// A test-only stand-in for gazebo_ros's differential drive and lidar, which cannot be installed without ROS.
//
// At each update it sends bridge.py eleven doubles (time; x, y, yaw, v and omega from the encoders;
// the same from ground truth), then the newest scan's time and its 360 ranges, and waits for two
// (v, omega). So Gazebo runs in step with ROS.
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
    wheels_[0] = model->GetJoint(sdf->Get<std::string>("left_joint"));
    wheels_[1] = model->GetJoint(sdf->Get<std::string>("right_joint"));
    track_ = sdf->Get<double>("wheel_separation");
    radius_ = sdf->Get<double>("wheel_diameter") / 2;
    acceleration_ = sdf->Get<double>("max_wheel_acceleration");
    period_ = 1 / sdf->Get<double>("update_rate");
    for (auto &wheel : wheels_) wheel->SetParam("fmax", 0, sdf->Get<double>("max_wheel_torque"));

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
    double step = time - time_, left = radius_ * wheels_[0]->GetVelocity(0),
           right = radius_ * wheels_[1]->GetVelocity(0);
    double speed = (left + right) / 2, turn = (right - left) / track_;
    x_ += speed * step * cos(yaw_ + turn * step / 2);
    y_ += speed * step * sin(yaw_ + turn * step / 2);
    yaw_ += turn * step;
    time_ = time;

    if (time > sent_ + period_ - 1e-6) {
      ReadLidar();
      auto pose = model_->WorldPose();
      double state[] = {time, x_, y_, yaw_, speed, turn, pose.Pos().X(), pose.Pos().Y(), pose.Rot().Yaw(),
                        model_->RelativeLinearVel().X(), model_->WorldAngularVel().Z()};
      if (send(socket_, state, sizeof state, MSG_NOSIGNAL) != sizeof state ||
          send(socket_, scan_, sizeof scan_, MSG_NOSIGNAL) != sizeof scan_ ||
          recv(socket_, command_, sizeof command_, MSG_WAITALL) != sizeof command_)
        _exit(0);  // The bridge has gone.
      sent_ = time;
    }
    for (int side = 0; side < 2; ++side) {
      double wanted = command_[0] + (side - 0.5) * track_ * command_[1];
      rim_[side] += std::clamp(wanted - rim_[side], -acceleration_ * step, acceleration_ * step);
      wheels_[side]->SetParam("vel", 0, rim_[side] / radius_);
    }
  }

  void ReadLidar() {
    auto lidar = std::dynamic_pointer_cast<gazebo::sensors::RaySensor>(gazebo::sensors::get_sensor("lidar"));
    if (!lidar) return;
    std::vector<double> ranges;
    lidar->Ranges(ranges);  // It waits for a scan that is being written.
    double stamp = lidar->LastMeasurementTime().Double();
    // The stamp is set before the ranges are, so a scan is passed on one update after its stamp shows.
    if (stamp == stamp_ && ranges.size() == 360) {
      scan_[0] = stamp;
      std::copy(ranges.begin(), ranges.end(), scan_ + 1);
    }
    stamp_ = stamp;
  }

  gazebo::physics::ModelPtr model_;
  double stamp_ = 0, scan_[361] = {};
  gazebo::physics::JointPtr wheels_[2];
  gazebo::event::ConnectionPtr hook_;
  int socket_;
  double track_, radius_, acceleration_, period_;
  double time_ = 0, sent_ = 0, x_ = 0, y_ = 0, yaw_ = 0, command_[2] = {}, rim_[2] = {};
};

GZ_REGISTER_MODEL_PLUGIN(Drive)
