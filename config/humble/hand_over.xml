<!--
  A behaviour tree for Nav2's bt_navigator, with PARC as its recovery. Nav2 drives until it fails.
  PARC then takes the next 1.5 m of Nav2's path and hands back. If Nav2 has no path, or PARC cannot
  drive that stretch, PARC takes the rest of the goal. One branch runs at a time.

  Humble has no ports for error codes, so this is installed there in place of the file of the same name.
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
        <!-- Nav2 may be unable to plan at a goal that PARC can reach. GoalReached ignores the heading. -->
        <Sequence name="NearTheGoal">
          <GoalReached goal="{goal}"/>
          <Wait wait_duration="2"/>
          <NavigateToPose goal="{goal}" server_name="parc/navigate_to_pose" server_timeout="2000"/>
        </Sequence>
      </Fallback>
      <ReactiveFallback name="UntilANewGoal">
        <GoalUpdated/>
        <Sequence name="Parc">
          <!-- Nav2's velocity smoother goes on publishing for a second. -->
          <Wait wait_duration="2"/>
          <Fallback>
            <Sequence name="Stretch">
              <ComputePathToPose goal="{goal}" path="{path}" planner_id="GridBased"/>
              <FollowPath path="{path}" goal_checker_id="stretch" server_name="parc/follow_path" server_timeout="2000"/>
            </Sequence>
            <NavigateToPose goal="{goal}" server_name="parc/navigate_to_pose" server_timeout="2000"/>
          </Fallback>
        </Sequence>
      </ReactiveFallback>
    </RecoveryNode>
  </BehaviorTree>
</root>
