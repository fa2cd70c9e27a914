<!--
  A behaviour tree for Nav2's bt_navigator, with PARC as its recovery. Nav2 drives until it fails.
  PARC then takes the next 1.5 m of Nav2's path and hands back. If Nav2 has no path, or PARC cannot
  drive that stretch, PARC takes the rest of the goal. One branch runs at a time.

  Every action writes the same error code, so that a success clears an earlier failure.
-->
<root BTCPP_format="4" main_tree_to_execute="HandOver">
  <BehaviorTree ID="HandOver">
    <RecoveryNode name="Nav2ThenParc" number_of_retries="4">
      <Fallback>
        <PipelineSequence name="Nav2">
          <RateController hz="1.0">
            <ComputePathToPose goal="{goal}" path="{path}" planner_id="GridBased"
              error_code_id="{follow_path_error_code}"/>
          </RateController>
          <FollowPath path="{path}" controller_id="FollowPath"
            error_code_id="{follow_path_error_code}"/>
        </PipelineSequence>
        <!-- Nav2 may be unable to plan at a goal that PARC can reach. GoalReached ignores the heading. -->
        <Sequence name="NearTheGoal">
          <GoalReached goal="{goal}"/>
          <Wait wait_duration="2"/>
          <NavigateToPose goal="{goal}" server_name="parc/navigate_to_pose" server_timeout="2000"
            error_code_id="{follow_path_error_code}"/>
        </Sequence>
      </Fallback>
      <ReactiveFallback name="UntilANewGoal">
        <GoalUpdated/>
        <Sequence name="Parc">
          <!-- Nav2's velocity smoother goes on publishing for a second. -->
          <Wait wait_duration="2"/>
          <Fallback>
            <Sequence name="Stretch">
              <ComputePathToPose goal="{goal}" path="{path}" planner_id="GridBased"
                error_code_id="{follow_path_error_code}"/>
              <FollowPath path="{path}" goal_checker_id="stretch" server_name="parc/follow_path" server_timeout="2000"
                error_code_id="{follow_path_error_code}"/>
            </Sequence>
            <NavigateToPose goal="{goal}" server_name="parc/navigate_to_pose" server_timeout="2000"
              error_code_id="{follow_path_error_code}"/>
          </Fallback>
        </Sequence>
      </ReactiveFallback>
    </RecoveryNode>
  </BehaviorTree>
</root>
