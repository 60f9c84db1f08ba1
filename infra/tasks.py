"""Makes the Fargate task definitions: non-root, with a read-only root, one scratch volume, and a role each."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from aws_cdk import Aws, IgnoreMode
from aws_cdk import aws_ecr_assets as ecr_assets
from aws_cdk import aws_ecs as ecs
from aws_cdk import aws_iam as iam
from aws_cdk import aws_logs as logs
from constructs import Construct

from infra import nag, needs
from infra.access import Access, Roles, allow
from infra.config import EPHEMERAL_GIB, PROJECT, Config
from infra.network import Network

CONTAINER, VOLUME, SCRATCH = "main", "scratch", "/scratch"
_USER = "10001:10001"  # as in the Dockerfile
_VOLUMES_POLICY = "service-role/AmazonECSInfrastructureRolePolicyForVolumes"


@dataclass(frozen=True)
class Size:
    cpus: int
    memory_gib: int
    disk_gib: int | None = None  # None: an EBS volume, sized for each run by its order's `task.volume_gib`


# At 8 KB a file, this holds the 2,000,000 files that a deposit may have. The disk is for its METS.
LARGE_TASK = Size(cpus=4, memory_gib=24, disk_gib=60)


@dataclass(frozen=True)
class Task:
    definition: ecs.FargateTaskDefinition
    cluster: ecs.CfnCluster
    placement: dict[str, Any]
    roles: list[str]  # those that its caller must be allowed to pass
    volume_role: str | None


class Tasks(Construct):
    def __init__(
        self, scope: Construct, config: Config, roles: Roles, network: Network, environment: dict[str, str]
    ) -> None:
        super().__init__(scope, "Tasks")
        self._config, self._roles, self._network, self._environment = config, roles, network, environment
        self._images: dict[str, ecs.ContainerImage] = {}
        self.log_group = logs.LogGroup(self, "Logs", retention=logs.RetentionDays.THIRTEEN_MONTHS)
        self._cluster = ecs.CfnCluster(self, "Cluster")
        nag.accept(self._cluster, "ECS4", "Container Insights is charged by the metric. Tasks log their own time.")
        self._launcher = iam.Role(self, "Launcher", assumed_by=iam.ServicePrincipal("ecs-tasks.amazonaws.com"))
        allow(self._launcher, ["ecr:GetAuthorizationToken"], ["*"], "This action takes no resource.")
        for image in config.ready_images.values():
            pulls = ["ecr:BatchCheckLayerAvailability", "ecr:BatchGetImage", "ecr:GetDownloadUrlForLayer"]
            allow(self._launcher, pulls, _repository_of(image), "")
        self._volume_role = self._make_volume_role() if config.scanner_storage == "ebs" else None

    @property
    def scanner_size(self) -> Size:
        cpus = int(self._config.scanner_cpu)
        # The official definitions take 4 GiB, and each core opens files of its own.
        return Size(cpus, max(8, 2 * cpus))

    def create(
        self,
        scope: Construct,
        name: str,
        module: str,
        access: Access,
        size: Size,
        *,
        image: str = "scanner",
        environment: Mapping[str, str] = {},
        placement: dict[str, Any] | None = None,
    ) -> Task:
        """`module` is run with `python -m`, and `image` names a stage of containers/Dockerfile."""
        home = Construct(scope, name)
        role = self._roles.create(home, "ecs-tasks", access | needs.NOTES_FAILURES)
        volume_role = None if size.disk_gib else self._volume_role
        is_arm = self._config.architecture == "arm64"
        definition = ecs.FargateTaskDefinition(
            home,
            "Task",
            cpu=size.cpus * 1024,
            memory_limit_mib=size.memory_gib * 1024,
            ephemeral_storage_gib=None if volume_role else size.disk_gib or EPHEMERAL_GIB,
            task_role=role,
            execution_role=self._launcher,
            volumes=[ecs.Volume(name=VOLUME, configured_at_launch=True if volume_role else None)],
            runtime_platform=ecs.RuntimePlatform(
                cpu_architecture=ecs.CpuArchitecture.ARM64 if is_arm else ecs.CpuArchitecture.X86_64,
                operating_system_family=ecs.OperatingSystemFamily.LINUX,
            ),
        )
        linux = ecs.LinuxParameters(home, "Linux", init_process_enabled=True)
        linux.drop_capabilities(ecs.Capability.ALL)
        container = definition.add_container(
            CONTAINER,
            image=self._image(image),
            command=["python", "-m", module],
            user=_USER,
            readonly_root_filesystem=True,
            linux_parameters=linux,
            environment={**self._environment, **environment, "TMPDIR": SCRATCH, "AWS_DEFAULT_REGION": Aws.REGION},
            logging=ecs.LogDrivers.aws_logs(stream_prefix=name, log_group=self.log_group),
        )
        container.add_mount_points(ecs.MountPoint(container_path=SCRATCH, source_volume=VOLUME, read_only=False))
        nag.accept(definition, "ECS2", "The variables name the stack's own resources. None is a secret.")
        roles = [role.role_arn, self._launcher.role_arn, *filter(None, [volume_role])]
        return Task(definition, self._cluster, placement or self._network.for_tasks, roles, volume_role)

    def _image(self, name: str) -> ecs.ContainerImage:
        if ready := self._config.ready_images.get(name):
            return ecs.ContainerImage.from_registry(ready)
        if name not in self._images:
            is_arm = self._config.architecture == "arm64"
            asset = ecr_assets.DockerImageAsset(
                self,
                f"{name}Image",
                directory=str(PROJECT),
                file="containers/Dockerfile",
                build_args={"IMAGE": name},
                ignore_mode=IgnoreMode.DOCKER,
                platform=ecr_assets.Platform.LINUX_ARM64 if is_arm else ecr_assets.Platform.LINUX_AMD64,
            )
            self._images[name] = ecs.ContainerImage.from_docker_image_asset(asset)
        return self._images[name]

    def _make_volume_role(self) -> str:
        role = iam.Role(
            self,
            "Volumes",
            assumed_by=iam.ServicePrincipal("ecs.amazonaws.com"),
            managed_policies=[iam.ManagedPolicy.from_aws_managed_policy_name(_VOLUMES_POLICY)],
        )
        finding = f"IAM4[Policy::arn:<AWS::Partition>:iam::aws:policy/{_VOLUMES_POLICY}]"
        nag.accept(role, finding, "ECS uses it to make and delete volumes, and it covers only those that ECS tagged.")
        return role.role_arn


def _repository_of(image: str) -> list[str]:
    """Its ARN, if the image is in a private ECR repository."""
    host, _, rest = image.partition("/")
    match host.split("."):
        case [account, "dkr", "ecr", region, *_]:
            return [f"arn:{Aws.PARTITION}:ecr:{region}:{account}:repository/{rest.partition('@')[0].partition(':')[0]}"]
    return []
