<!--
  A behaviour tree for Nav2's bt_navigator, with PARC as its recovery. Nav2 drives until it fails.
  PARC then takes the next 1.5 m of Nav2's path and hands back. If Nav2 has no path, or PARC cannot
  drive that stretch, PARC takes the rest of the goal. One branch runs at a time.
-->
<root BTCPP_format="4" main_tree_to_execute="HandOver">
  <BehaviorTree ID="HandOver">
    <RecoveryNode name="Nav2ThenParc" number_of_retries="4">
      <Fallback>
        <PipelineSequence name="Nav2">
          <RateController hz="1.0">
            <ComputePathToPose goal="{goal}" path="{path}" planner_id="GridBased"/>
          </RateController>
          <FollowPath path="{path}" controller_id="FollowPath"/>
        </PipelineSequence>
        <!-- PARC may have brought the robot to a goal at which Nav2 cannot plan. -->
        <GoalReached goal="{goal}"/>
      </Fallback>
      <ReactiveFallback name="UntilANewGoal">
        <GoalUpdated/>
        <Sequence name="Parc">
          <!-- Nav2's velocity smoother goes on publishing for a second. -->
          <Wait wait_duration="2"/>
          <Fallback>
            <Sequence name="Stretch">
              <ComputePathToPose goal="{goal}" path="{path}" planner_id="GridBased"/>
              <TruncatePathLocal input_path="{path}" output_path="{stretch}"
                                 distance_forward="1.5" distance_backward="0.0"/>
              <FollowPath path="{stretch}" server_name="parc/follow_path" server_timeout="2000"/>
            </Sequence>
            <NavigateToPose goal="{goal}" server_name="parc/navigate_to_pose" server_timeout="2000"/>
          </Fallback>
        </Sequence>
      </ReactiveFallback>
    </RecoveryNode>
  </BehaviorTree>
</root>
